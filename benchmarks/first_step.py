"""The time to the first training step: in a new installation, and in the process after it."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import print_table, verdict

TARGET = 1.3
STEP = """
import torch, qcnn_pl as qc
model, states = {}
optimizer = torch.optim.Adam(model.parameters())
model(states).sum().backward()
optimizer.step()
"""
JOBS = {
    "Vectors, 8 qubits": "qc.QCNN.brickwork(8), torch.eye(256)[:25]",
    "MPS, 32 qubits": "qc.QCNN.brickwork(32), [qc.MPS.random(32, 8, random_state=0)]",
}


def cpu_seconds_of(*arguments, **options):
    """Run Python in a new process, and return its CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def install(folder):
    """Install a copy of the project that holds no compiled code, and return where it went."""
    source, target = folder / "source", folder / "packages"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "_compiled", "out", "site")
    shutil.copytree(Path(__file__).parents[1], source, ignore=left_out)
    seconds = cpu_seconds_of("-m", "pip", "install", "-q", "--no-deps", "--target", target, source)
    print(f"pip took {seconds:.0f} s to build and install the package.")
    return target


def rows(packages, kernels):
    for name, job in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            options = {"cwd": packages, "env": {**os.environ, "NUMBA_CACHE_DIR": cache}}
            cold, warm = (cpu_seconds_of("-c", STEP.format(job), **options) for _ in range(2))
        ratio = f"{cold / warm:.2f} ({verdict(cold <= TARGET * warm)})"
        yield name, kernels, f"{cold:.1f} s", f"{warm:.1f} s", ratio


if __name__ == "__main__":
    header = ["States", "Kernels", "First process", "Next process", f"Ratio, at most {TARGET}"]
    with tempfile.TemporaryDirectory() as folder:
        packages = install(Path(folder))
        print_table(header, rows(packages, "as installed"))
        shutil.rmtree(packages / "qcnn_pl" / "_compiled")
        print_table(header, rows(packages, "deleted"))
