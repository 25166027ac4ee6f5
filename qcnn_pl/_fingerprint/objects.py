"""Where an object keeps its state, and which parts of it a library's methods can read."""

import enum
import random
from abc import ABC
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, Generic, NamedTuple

import numpy as np
import torch
from pennylane.operation import Operator
from pennylane.wires import Wires

from .purity import is_library, not_pure, pure_name

SCALARS = (bytes, complex, float, int, str)
CONTAINERS = (tuple, list, deque, dict, set, frozenset)
_FIELD_OF_A_TUPLE = type(vars(NamedTuple("_", [("field", int)]))["field"])
_COMPILED = 1 << 8  # The flag of classes that are written in C, whose state is hidden.

# A torch module keeps some attributes in these tables, and lists them by these methods.
MODULE_TABLES = ("_parameters", "_buffers", "_modules")
MODULE_LISTS = {"get_buffer", "get_parameter", "get_submodule", "state_dict"} | {
    prefix + name
    for name in ("buffers", "children", "modules", "parameters")
    for prefix in ("", "named_")
}
MODULE_HOOKS = ("_forward_hooks", "_forward_pre_hooks")
_MODULE_NOTES = frozenset(vars(torch.nn.Module())) - {"training", *MODULE_TABLES}

# What the methods of a library's class read of an instance. If it is not here, they may read all.
_READS: dict[type, tuple[str, ...]] = {
    **dict.fromkeys((object, ABC, Generic, OrderedDict, *CONTAINERS, *SCALARS), ()),
    defaultdict: ("default_factory",),
    enum.Enum: ("_name_", "_value_"),
    torch.nn.Module: ("forward",),
}


def declare_reads(kind: type, *names: str) -> None:
    """Promise that the methods of our class ``kind`` depend on no other attributes than these."""
    _READS.update(dict.fromkeys(set(kind.__mro__) - _READS.keys(), ()))
    _READS[kind] = names


class _Lineage(NamedTuple):
    """The bases of a class: the user's, and what those of libraries have and read."""

    own: tuple[type, ...]
    inherited: frozenset[str]
    reads: tuple[str, ...]
    all_reader: type | None
    impure: type | None
    is_compiled: bool


@lru_cache(maxsize=1024)
def lineage_of(kind: type) -> _Lineage:
    bases = [base for base in kind.__mro__ if is_library(base.__module__)]
    greedy = [base for base in bases if base not in _READS and not _is_stateless(base)]
    return _Lineage(
        tuple(base for base in kind.__mro__ if base not in bases),
        frozenset(name for base in bases for name in vars(base)),
        tuple(name for base in bases for name in _READS.get(base, ())),
        greedy[0] if greedy else None,
        next((base for base in greedy if pure_name(base) is None), None),
        any(base.__flags__ & _COMPILED and base is not SimpleNamespace for base in greedy),
    )


def kind_of(value: object) -> type:
    return type(value)  # As a plain type, mypy lets it be the key of a cache.


def is_own(value: object) -> bool:
    return bool(lineage_of(kind_of(value)).own)


def _is_stateless(base: type) -> bool:
    """Say whether a class only adds to its base: an enum's flavour, or torch's parametrisation."""
    return base.__module__ == "enum" or base.__name__.startswith("Parametrized")


# Libraries' values whose state is not in their attributes, or is there among caches.
_PARTS: dict[type, Callable[[Any], Collection[object]]] = {
    Operator: lambda operator: operator._flatten(),
    Wires: lambda wires: wires.labels,
    np.dtype: lambda dtype: [dtype.str],
    np.random.Generator: lambda generator: [generator.bit_generator.state],
    np.random.RandomState: lambda generator: generator.get_state(),
    random.Random: lambda generator: [generator.getstate()],
    torch.Generator: lambda generator: [generator.get_state()],
    slice: lambda part: (part.start, part.stop, part.step),
    staticmethod: lambda method: [method.__func__],
    classmethod: lambda method: [method.__func__],
    _FIELD_OF_A_TUPLE: lambda _: (),
}


@lru_cache(maxsize=1024)
def parts_of(kind: type) -> Callable[[Any], Collection[object]] | None:
    if lineage_of(kind).own or kind is random.SystemRandom:
        return None
    return next((_PARTS[base] for base in kind.__mro__ if base in _PARTS), None)


@lru_cache(maxsize=1024)
def has_attributes(kind: type) -> bool:
    """Say whether the attributes of an instance can be read one by one, from its `tables_of`."""
    lineage = lineage_of(kind)
    if any("__getattribute__" in vars(base) for base in lineage.own):
        return False
    return issubclass(kind, type) or bool(lineage.own) or lineage.impure is None


def tables_of(owner: Any) -> list[Mapping[str, object]]:
    """Return the dictionaries that hold an object's attributes, those of its classes last."""
    if isinstance(owner, type):
        kind: type = owner
        return [vars(base) for base in lineage_of(kind).own]
    tables = [getattr(owner, "__dict__", {})]
    if isinstance(owner, torch.nn.Module):
        tables += [tables[0][name] for name in MODULE_TABLES]
    return tables + [vars(base) for base in lineage_of(kind_of(owner)).own]


def state_of(value: Any, base: Any) -> list[object]:
    """Return all attributes of an object, but for the caches that its library would not pickle."""
    try:
        state = base.__getstate__(value)
    except TypeError:
        raise not_pure(type(value)) from None
    if isinstance(state, dict):
        notes = _MODULE_NOTES if isinstance(value, torch.nn.Module) else {"__module__", "__doc__"}
        return [(name, item) for name, item in state.items() if name not in notes]
    return [state]
