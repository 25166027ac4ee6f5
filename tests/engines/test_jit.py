"""Compiled code must survive whatever has happened to its cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qcnn_pl

LOOPS = """
from qcnn_pl._utils.jit import has_instructions, kernel
from .steps import step

WIDTH = 64 if has_instructions("avx512f") else 32

@kernel
def run(number):
    return step(number), WIDTH
"""
STEPS = """
from qcnn_pl._utils.jit import inlined
from .constants import FACTOR

@inlined
def step(number):
    return FACTOR * number
"""
REPORT = """
from mine.loops import WIDTH, run
value, width = run(2)
print(value, width == WIDTH, "cached" if run.stats.cache_hits else "compiled")
"""


def python(code, folder, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    path = os.pathsep.join([str(folder), str(Path(qcnn_pl.__file__).parents[1])])
    env = {**inherited, "PYTHONPATH": path, **variables}
    run = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=folder, env=env, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


@pytest.fixture
def package(tmp_path):
    (tmp_path / "mine").mkdir()
    files = {"__init__": "", "loops": LOOPS, "steps": STEPS, "constants": "FACTOR = 3"}
    for name, text in files.items():
        (tmp_path / "mine" / f"{name}.py").write_text(text)
    return tmp_path / "mine"


def test_code_is_cached_until_a_file_that_it_reaches_changes(package):
    assert python(REPORT, package.parent) == "6 True compiled"
    assert python(REPORT, package.parent) == "6 True cached"
    (package / "constants.py").write_text("FACTOR = 5")
    assert python(REPORT, package.parent) == "10 True compiled"


def test_a_damaged_cache_is_replaced(package):
    python(REPORT, package.parent)
    [entry] = package.rglob("*.nbc")
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    for damaged in b"", content:
        entry.write_bytes(damaged)
        assert python(REPORT, package.parent) == "6 True compiled"
    assert python(REPORT, package.parent) == "6 True cached"


def test_no_folder_needs_to_be_writable(package):
    (package / "__pycache__").touch()  # Nothing can be made below a file, not even by root.
    assert python(REPORT, package.parent, HOME=str(package / "__pycache__")) == "6 True compiled"


def test_unlike_hosts_can_share_a_cache(package):
    host = """
from llvmlite import binding
found = binding.get_host_cpu_features()
found["avx512f"] = {}
binding.get_host_cpu_features = lambda: found
"""
    for wide, outcome in (False, "compiled"), (True, "cached"):
        report = python(host.format(wide) + REPORT, package.parent, NUMBA_CPU_NAME="generic")
        assert report == f"6 True {outcome}"


def test_both_engines_run_without_the_compiler(tmp_path):
    code = """
import numpy as np, torch, qcnn_pl as qc
states = [qc.MPS.random(8, 4, random_state=seed) for seed in range(2)]
found = []
for backend in "default.qubit", "qcnn.qubit", "qcnn.tensor":
    model = qc.QCNN.brickwork(8, backend=backend, dtype=torch.float64, random_state=0)
    values = model(states)
    found.append((values, torch.autograd.grad(values.sum(), list(model.parameters()))))
    torch.testing.assert_close(found[-1], found[0])
"""
    python(code, tmp_path, NUMBA_DISABLE_JIT="1")


BUILD_WITHOUT_TORCH = """
import runpy, sys
sys.modules["torch"] = sys.modules["pennylane"] = None
runpy.run_path("{}/install/compile_kernels.py", run_name="__main__")
"""
FIRST_STEPS = """
import torch, qcnn_pl as qc
from qcnn_pl import zoo
for dtype in torch.float32, torch.float64:
    for model in qc.QCNN.brickwork(8), zoo.hur():
        model.to(dtype)(torch.eye(256, dtype=dtype)[:25]).sum().backward()
    qc.QCNN.brickwork(32).to(dtype)([qc.MPS.random(32, 8, random_state=0)] * 4).sum().backward()
"""


def test_the_build_compiles_what_a_training_step_needs(tmp_path):
    for folder in "qcnn_pl", "install":
        source = Path(__file__).parents[2] / folder
        shutil.copytree(source, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    python(BUILD_WITHOUT_TORCH.format(tmp_path.as_posix()), tmp_path)
    python(FIRST_STEPS, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    compiled_later = {entry.name.split("-")[0] for entry in (tmp_path / "cache").rglob("*.nbc")}
    assert compiled_later == {"checks._all_normalised"}  # Its module imports torch.
