"""Print pip constraints that hold each dependency but torch at the oldest version allowed."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["qiskit"] + extras["hardware"]:
    found = re.match(r"([\w-]+).*?>=([\d.]+)", requirement)
    if found and found[1] != "torch":
        print(f"{found[1]}=={found[2]}")
