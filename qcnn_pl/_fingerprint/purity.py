"""The parts of libraries that are known to be pure: what they return follows from their arguments.

Anything that is not listed here makes a fingerprint unknown, so an omission costs only speed.
"""

import builtins
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from operator import attrgetter
from types import FunctionType

import numpy as np
import pennylane as qp
import torch

# Code in any other package is the user's, and is followed line by line.
_LIBRARIES = sys.stdlib_module_names | {
    *("autograd", "autoray", "numpy", "pennylane", "qcnn_pl", "scipy", "sklearn", "torch")
}

# All that is defined in these packages is pure, given the state of the objects that it is handed.
_PURE_PACKAGES = tuple(
    f"{root}{part}."
    for root, parts in {
        "pennylane.": "boolean_fn control_flow fermi math measurements noise numpy.tensor "
        "operation ops pauli queuing templates wires",
        "qcnn_pl.": "_circuits _deep _estimators _exact _execution _files.stored _math _model "
        "_states nn noise optim templates zoo",
        "torch.": "autograd.function autograd.grad_mode nn optim",
        "": "abc collections.abc enum fractions numbers sklearn.base sklearn.decomposition "
        "sklearn.pipeline sklearn.preprocessing sklearn.utils typing",
    }.items()
    for part in parts.split()
)
# The exceptions: without a seed, these draw from a generator that no fingerprint sees.
_RANDOM = (qp.RandomLayers, qp.QDrift)

_BUILTINS = """abs all any bin bool bytes callable chr classmethod complex dict divmod enumerate
filter float format frozenset hash int isinstance issubclass iter len list map max min next object
ord pow property range reversed round set slice sorted staticmethod str sum super tuple type zip"""
_ARRAYS = """arange array as_tensor asanyarray asarray ascontiguousarray atleast_1d atleast_2d
block_diag cat complex complex128 concat concatenate diag_indices dtype einsum eye finfo from_numpy
full full_like hstack identity indices is_tensor isscalar linspace logspace meshgrid ndarray ndindex
ones ones_like polar Size stack tensor Tensor tensordot tri tril_indices triu_indices vstack zeros
zeros_like"""


def _among(names: str) -> Callable[[str], bool]:
    return frozenset(names.split()).__contains__


_is_builtin, _makes_arrays = _among(_BUILTINS), _among(_ARRAYS)


def _is_public(name: str) -> bool:
    return not name.startswith("_")


def _in_builtins(name: str) -> bool:
    value = vars(builtins)[name]
    return _is_builtin(name) or (isinstance(value, type) and issubclass(value, BaseException))


def _in_numpy(name: str) -> bool:
    """Allow numbers, and the functions of arrays, except for those that write them to a file."""
    value = vars(np).get(name)
    is_number = isinstance(value, type) and issubclass(value, np.number | np.bool_)
    takes_arrays = isinstance(value, np.ufunc | type(np.sum)) and not name.startswith("save")
    return is_number or takes_arrays or _makes_arrays(name)


def _in_torch(name: str) -> bool:
    return _makes_arrays(name) or (_is_public(name) and name in dir(torch.Tensor))


# The modules of which a part is pure, each with the test that a name in it must pass.
_PURE_NAMES: dict[str, Callable[[str], bool]] = {
    "builtins": _in_builtins,
    "argparse": _among("Namespace"),
    "collections": _among("Counter OrderedDict defaultdict deque"),
    "copy": _among("copy deepcopy"),
    "dataclasses": _among("FrozenInstanceError"),
    "functools": _among("partial reduce"),
    "operator": _among("add getitem itemgetter matmul mul neg sub truediv"),
    "types": _among("SimpleNamespace"),
    "numpy": _in_numpy,
    "pennylane.numpy": _in_numpy,
    "torch": _in_torch,
    "torch._C": _among("_FunctionBase"),
    **dict.fromkeys(
        """cmath itertools math numpy.fft numpy.linalg pennylane.numpy.linalg scipy.fft scipy.linalg
        scipy.ndimage scipy.special torch.fft torch.linalg torch.nn.functional
        torch.special""".split(),  # noqa: SIM905
        _is_public,
    ),
}
# Hashing is no way to find these: the key is the id, which the entry keeps from being reused.
_FOUND: dict[int, tuple[object, str]] = {}


@lru_cache(maxsize=1024)
def is_library(module: object) -> bool:
    """Say whether the module of this name is no code of the user's."""
    return str(module).partition(".")[0] in _LIBRARIES


@lru_cache(maxsize=1024)
def is_pure_package(module: object) -> bool:
    """Say whether all that is defined in the module of this name is pure."""
    return f"{module}.".startswith(_PURE_PACKAGES)


def known_name(value: object) -> str | None:
    """Return what `pure_name` has returned for ``value`` before, if anything."""
    found = _FOUND.get(id(value))
    return found and found[1]


def pure_name(value: object) -> str | None:
    """Return a name for a pure function or class of a library, without its private modules."""
    if (name := known_name(value) or _search(value)) is not None:
        _FOUND[id(value)] = value, name
    return name


def _search(value: object) -> str | None:
    if isinstance(value, partial):  # That is how qp.math hands out the functions of numpy.
        name = value.args[0] if value.args and isinstance(value.args[0], str) else ""
        is_pure = name.startswith("linalg.") or _in_numpy(name)
        return f"pennylane.math.{name}" if is_pure and attrgetter(name)(qp.math) is value else None
    if any(value is kind for kind in _RANDOM):
        return None
    home, name = (str(getattr(value, key, "")) for key in ("__module__", "__name__"))
    members = vars(sys.modules[home]) if home in sys.modules else {}
    if is_pure_package(home) and (isinstance(value, type) or members.get(name) is value):
        return f"{home.partition('.')[0]}.{name}"
    if isinstance(value, FunctionType) and is_pure_package(value.__globals__.get("__name__")):
        return None  # It is a method or a closure, which the slow search below would not find.
    for module, is_pure_name in _PURE_NAMES.items():
        members = vars(sys.modules[module]) if module in sys.modules else {}
        for name, member in list(members.items()):
            if member is value and is_pure_name(name):
                return f"{module}.{name}"
    return None


class UnknownCodeError(Exception):
    """Some code reaches what is not known to be pure, or too much to read."""


def not_pure(value: object) -> UnknownCodeError:
    """Return the error for code that uses ``value``."""
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return UnknownCodeError(f"it uses {name}, which is not known to be pure")
