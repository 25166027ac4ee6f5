"""Compile the kernels of a training step for this processor, into ``qcnn_pl/_compiled``."""

import importlib
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numba

PACKAGE = Path(__file__).parents[1] / "qcnn_pl"

# An argument is a letter for its type and, if it is an array, its number of axes. The letter c
# stands for complex numbers in the model's precision, and z for those in double precision.
SIGNATURES = {
    "_circuits.kernels": {
        "exponentials": "i2 f2 f2 i1 z3 f1 z1 z4",
        "exponentials_back": "i2 f2 i1 z3 z4 z1 f1",
        "products": "i2 f2 f2 i1 z4 f3 f1 z1 z4",
        "products_back": "i2 f2 i1 f3 z4 z1 f1",
    },
    "_engines.dense.kernels": {"run": "i2 i1 i1 i i c1 c2 c2 c3 c3 z1"},
    "_engines.dense.products": {
        "multiply": "i2 i2 i1 z1 c1",
        "differentiate": "i2 i2 i1 z1 c1 z1 z1",
    },
    "_engines.tensor.annealing": {"_anneal": "i2 u2 i1 f1 i f f f1"},
    "_engines.tensor.transposition": {"_move": "c2 c2 u1 u1 u1 u1"},
}
TYPES = {"i": numba.int64, "u": numba.uint64, "f": numba.float64, "z": numba.complex128}


def argument_type(code: str, precision: numba.types.Type) -> numba.types.Type:
    number = precision if code[0] == "c" else TYPES[code[0]]
    return numba.types.Array(number, int(code[1]), "C") if code[1:] else number


def skip_package_imports() -> None:
    """Let a module be imported without its packages, which need torch. A build has only numba."""
    for file in PACKAGE.rglob("__init__.py"):
        package = ModuleType(".".join(file.parent.relative_to(PACKAGE.parent).parts))
        package.__path__ = [str(file.parent)]
        sys.modules[package.__name__] = package


def compile_kernels() -> None:
    for module, kernels in SIGNATURES.items():
        for name, codes in kernels.items():
            kernel = getattr(importlib.import_module(f"qcnn_pl.{module}"), name)
            for precision in numba.complex64, numba.complex128:
                kernel.compile(tuple(argument_type(code, precision) for code in codes.split()))


if __name__ == "__main__":
    skip_package_imports()
    installed = importlib.import_module("qcnn_pl._utils.jit").INSTALLED_CODE
    installed.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as cache:
        numba.config.CACHE_DIR = cache
        compile_kernels()
        for entry in Path(cache).rglob("*.nbc"):
            shutil.copy(entry, installed)
