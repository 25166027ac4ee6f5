"""Walk from some code to all that it names, and write down the values."""

import builtins
import enum
import random
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cached_property, partial
from types import (
    BuiltinFunctionType,
    CellType,
    EllipsisType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    NoneType,
    NotImplementedType,
)
from typing import Any

import numpy as np
import pennylane as qp
import torch

from .names import ANY_NAME, WHOLE, Uses, names_in
from .objects import (
    CONTAINERS,
    MODULE_HOOKS,
    MODULE_LISTS,
    MODULE_TABLES,
    SCALARS,
    has_attributes,
    is_own,
    kind_of,
    lineage_of,
    parts_of,
    state_of,
    tables_of,
)
from .purity import UnknownCodeError, is_library, is_pure_package, known_name, not_pure, pure_name

_PLAIN = {
    kind: kind.__name__
    for kind in (*SCALARS, bool, range, torch.device, torch.dtype, NoneType, EllipsisType)
} | {NotImplementedType: "NotImplemented"}
_NAMESPACES = (ModuleType, qp.math.NumpyMimic)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, torch.Generator)
ABSENT = object()
_WHOLE: Uses = {WHOLE: {}}

# These members of a class describe it, or copy its instances, and have no say in what they do.
_BOOKKEEPING = frozenset(
    """__annotate__ __annotate_func__ __deepcopy__ __del__ __getnewargs__ __getstate__
    __init_subclass__ __objclass__ __reduce__ __reduce_ex__ __replace__ __repr__ __setstate__
    __subclasshook__ _abc_impl _backward_cls _primitive""".split()  # noqa: SIM905
)
_CONSTRUCTORS = frozenset({"__init__", "__new__", "__post_init__"})


class Reader:
    """One walk. Its *atoms* are plain values, which tell any two states of the code apart.

    A value that code only takes attributes from, as in ``self.angle``, is read no further than
    those. One that is passed on could turn up in any variable, so it is *loose*: it is asked for
    every attribute that any of the code names.

    Attributes:
        lookups: Each name that was looked up: the way to get it, the name, and what was found.
        met_mutable: Whether some value can change while those stay the same, as a list can.
    """

    def __init__(self, *, most_objects: int, most_bytes: int, reads_parameters: bool) -> None:
        self._objects_left, self._bytes_left = most_objects, most_bytes
        self._reads_parameters = reads_parameters
        self.lookups: list[tuple[Callable[[str, object], object], str, object]] = []
        self.met_mutable = False
        self._atoms: list[object] = []
        self._seen: dict[object, tuple[int, object]] = {}  # Holding a value keeps its id.
        self._attributes: set[str] = set()
        self._loose: list[tuple[object, set[str]]] = []  # Each with the names asked so far.

    def run(self, values: Iterable[object]) -> tuple[object, ...]:
        """Return the atoms of ``values``."""
        try:
            for value in values:
                self._read(value)
            while waiting := [pair for pair in self._loose if not self._attributes <= pair[1]]:
                for owner, asked in waiting:
                    names = self._attributes - asked
                    asked |= names
                    self._ask(owner, names)
        except UnknownCodeError:
            raise
        except Exception as error:  # A lazy import fails, say, or the nesting is too deep.
            raise UnknownCodeError(f"reading it raises {type(error).__name__}") from error
        return tuple(self._atoms)

    def _read(self, value: Any) -> None:
        """Read a value that may be put to any use."""
        kind: type = type(value)
        self._objects_left -= 1
        if self._objects_left < 0:
            raise UnknownCodeError("it reaches too many objects to compare")
        if kind in _PLAIN:
            self._atoms += _PLAIN[kind], value
        elif name := known_name(value):
            self._atoms.append(name)
        elif kind is FunctionType:
            self._function(value)
        elif kind is MethodType and type(value.__func__) is FunctionType and is_own(value.__self__):
            self._function(value.__func__, value.__self__)
        elif kind is tuple:
            self._items(value)
        else:
            self._read_mutable(value, kind)

    def _read_mutable(self, value: Any, kind: type) -> None:
        self.met_mutable = True
        if (parts := parts_of(kind)) is not None:
            self._atoms.append(kind.__name__)
            self._items(parts(value))
        elif isinstance(value, np.ndarray | np.generic | torch.Tensor):
            self._array(value)
        elif isinstance(value, MethodType | BuiltinFunctionType | partial):
            self._bound(value)
        elif isinstance(value, type):
            self._class(value, may_be_called=True)
        elif self._is_new(id(value), value):
            self._object(value)

    def _follow(self, value: Any, uses: Uses) -> None:
        """Read a value as far as it is used."""
        for name, further in uses.items():
            if name in (WHOLE, ANY_NAME):
                if ANY_NAME not in uses:
                    self._read(value)
                elif value is not qp:  # To look up a gate by its name is common, and harmless.
                    raise UnknownCodeError("it calls getattr with a name that it computes")
            elif isinstance(value, _NAMESPACES):
                self._note(partial(getattr, value), name)
                self._follow(getattr(value, name, None), further)
            elif has_attributes(kind_of(value)):
                self._attribute(value, name, further)
            else:
                return self._read(value)
        return None

    def _ask(self, owner: Any, names: Collection[str]) -> None:
        """Read those of ``names`` that a loose value has."""
        if isinstance(owner, ModuleType):
            found = [
                (name, getattr(owner, name, self)) for name in sorted(names) if name[:2] != "__"
            ]
            self._items([pair for pair in found if pair[1] is not self])
            return
        tables = tables_of(owner)
        for name in sorted({name for table in tables for name in table.keys() & names}):
            self._atoms.append(name)
            self._attribute(owner, name, _WHOLE)
        if isinstance(owner, torch.nn.Module) and not MODULE_LISTS.isdisjoint(names):
            self._items([vars(owner)[name] for name in MODULE_TABLES])

    def _attribute(self, owner: Any, name: str, uses: Uses) -> None:
        """Read each definition of an attribute, since ``super()`` reaches the hidden ones."""
        lineage = lineage_of(owner if isinstance(owner, type) else kind_of(owner))
        tables = tables_of(owner)
        self._note(partial(getattr, owner), "__class__")
        for table in tables:
            self._note(table.get, name)
        if isinstance(owner, torch.nn.Module):
            self._note(tables[0].get, *MODULE_TABLES)
        n_own = len(tables) - len(lineage.own)
        found = [(number, table[name]) for number, table in enumerate(tables) if name in table]
        self._atoms.append(len(found))
        for number, value in found:
            if number < n_own:
                self._follow(value, uses)
            else:
                self._member(value, owner, uses)
        if not found or (name in lineage.inherited and name not in lineage.reads):
            self._read(owner)  # A library's method, or __getattr__, may answer.

    def _member(self, member: Any, owner: Any, uses: Uses) -> None:
        """Read what a user's class defines, as it appears on ``owner``."""
        if type(member) in _PLAIN:
            return self._read(member)
        is_class = isinstance(owner, type)
        if isinstance(member, property | cached_property):
            member = member.fget if isinstance(member, property) else member.func
        if isinstance(member, FunctionType):
            self._function(member, None if is_class else owner)
        elif isinstance(member, MemberDescriptorType):
            self.met_mutable = True
            with suppress(AttributeError):  # The slot is empty.
                self._follow(None if is_class else member.__get__(owner), uses)
        elif hasattr(type(member), "__get__"):
            self._items([member, owner])
        else:
            self._follow(member, uses)
        return None

    def _function(self, function: FunctionType, owner: object = None) -> None:
        """Read a function. If it has an ``owner``, that is its first argument."""
        code, scope = function.__code__, function.__globals__
        if is_library(home := scope.get("__name__", "")):
            return self._library_function(function, home, owner)
        if not self._is_new((id(function), id(owner)), (function, owner)):
            return None
        names = names_in(code)
        if names.obstacles:
            raise UnknownCodeError(names.obstacles[0])
        self._atoms.append(names.digest)
        self._attributes |= names.attributes
        self._note(partial(getattr, function), "__code__", "__defaults__", "__kwdefaults__")
        self._note(scope.get, *names.globals)
        self.lookups.append((lambda *_: bool(vars(function)), "", bool(vars(function))))
        self._note_cells(function)
        for name, uses in names.globals.items():
            self._follow(scope[name] if name in scope else vars(builtins).get(name), uses)
        for name, value in _cells(function):
            self._follow(value, names.locals.get(name, {}))
        for name in names.imports:
            if name not in sys.modules:
                raise UnknownCodeError(f"it imports {name} as it runs")
            self._items([sys.modules[name], sys.modules[name.partition(".")[0]]])
        if owner is not None:
            is_named = code.co_argcount and "super" not in names.globals
            self._follow(owner, names.locals.get(code.co_varnames[0], {}) if is_named else _WHOLE)
        if function.__defaults__ or function.__kwdefaults__ or vars(function):
            self._items([function.__defaults__, function.__kwdefaults__, vars(function)])
        return None

    def _library_function(self, function: FunctionType, home: str, owner: object) -> None:
        if (name := pure_name(function)) is not None:
            self._atoms.append(name)
        elif not is_pure_package(home):
            raise not_pure(function)
        elif self._is_new(id(function), function):  # A method, or a closure such as qp.ctrl(f, 0).
            self._atoms.append(function.__code__.co_qualname)
            self._note_cells(function)
            self._items([value for _, value in _cells(function)])
        if owner is not None:
            self._read(owner)

    def _bound(self, value: Any) -> None:
        """Read a method with its object, or a partial function with its arguments."""
        owner = getattr(value, "__self__", None)
        if isinstance(owner, _GENERATORS):  # It may be the global one, which anyone draws from.
            raise not_pure(value)
        if isinstance(value, MethodType):
            if not isinstance(value.__func__, FunctionType):
                return self._items([value.__func__, owner])
            return self._function(value.__func__, owner)
        is_method = owner is not None and not isinstance(owner, ModuleType)
        if is_method and isinstance(owner, (*CONTAINERS, str, np.ndarray, torch.Tensor)):
            return self._items([value.__name__, owner])
        if value == tuple.__new__ or (name := pure_name(value)) is not None:
            return self._atoms.append("tuple" if owner is tuple else name)
        if not isinstance(value, partial):
            raise not_pure(value)
        return self._items([value.func, value.args, value.keywords, vars(value)])

    def _class(self, kind: type, *, may_be_called: bool) -> None:
        """Read what Python or a library calls unnamed: special methods, and overrides."""
        lineage = lineage_of(kind)
        if not lineage.own:
            if (name := pure_name(kind)) is None:
                raise not_pure(kind)
            return self._atoms.append(name)
        if not self._is_new((id(kind), may_be_called), kind):
            return None
        if lineage.impure is not None:
            raise not_pure(lineage.impure)
        self._atoms += [base.__name__ for base in kind.__mro__]
        if not is_library(type(kind).__module__):
            self._class(type(kind), may_be_called=False)
        for base in lineage.own:
            for name, member in vars(base).items():
                if name.startswith("__"):
                    wanted = callable(member) and (may_be_called or name not in _CONSTRUCTORS)
                else:
                    wanted = name in (lineage.inherited if lineage.all_reader else lineage.reads)
                if issubclass(kind, enum.Enum):  # Python copies its own compiled methods in.
                    wanted = wanted and isinstance(member, FunctionType)
                if wanted and name not in _BOOKKEEPING:
                    self._atoms.append(name)
                    self._member(member, kind, _WHOLE)
        return self._loose.append((kind, set())) if may_be_called else None

    def _object(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            return self._loose.append((value, set()))
        lineage = lineage_of(kind_of(value))
        if not lineage.own and callable(value) and lineage.impure and (name := pure_name(value)):
            return self._atoms.append(name)  # It is a compiled function, say.
        self._class(type(value), may_be_called=False)
        if isinstance(value, CONTAINERS):
            self._items(self._contents(value))
        elif isinstance(value, SCALARS):
            self._atoms += [kind.__repr__(value) for kind in SCALARS if isinstance(value, kind)]
        elif lineage.is_compiled:
            raise UnknownCodeError(f"it holds a {type(value).__name__}, whose state is hidden")
        if isinstance(value, torch.nn.Module):  # The keys of its hooks differ between processes.
            self._items([hook for name in MODULE_HOOKS for hook in vars(value)[name].values()])
        if lineage.all_reader is not None:
            self._items(state_of(value, lineage.all_reader))
        if lineage.own or lineage.reads:
            if isinstance(value, defaultdict):
                self._read(value.default_factory)
            self._ask(value, lineage.reads)
            self._loose.append((value, set(lineage.reads)))
        return None

    def _contents(self, container: Any) -> Collection[object]:
        if len(container) > self._objects_left:
            raise UnknownCodeError("it reaches too many objects to compare")
        if isinstance(container, dict):
            return [part for item in container.items() for part in item]
        if isinstance(container, set | frozenset):  # Their order differs between processes.
            return sorted(container, key=repr)
        return list(container)

    def _array(self, value: Any) -> None:
        is_trained = isinstance(value, torch.Tensor) and value.requires_grad
        try:
            self._atoms += tuple(value.shape), str(value.dtype), is_trained
            if is_trained and not self._reads_parameters:
                return
            self._bytes_left -= value.nbytes
            if self._bytes_left < 0:
                raise UnknownCodeError("it reads arrays that are too large to compare")
            array = value.numpy(force=True) if isinstance(value, torch.Tensor) else value
        except (RuntimeError, TypeError, ValueError):
            raise UnknownCodeError("it holds a tensor without plain numbers") from None
        self._read(array.tolist() if array.dtype.hasobject else array.tobytes())

    def _note(self, get: Callable[[str, object], object], *names: str) -> None:
        if not self.met_mutable:
            self.lookups += [(get, name, get(name, ABSENT)) for name in names]

    def _note_cells(self, function: FunctionType) -> None:
        for cell in function.__closure__ or ():
            self._note(partial(_content, cell), "")

    def _items(self, items: Collection[object]) -> None:
        self._atoms.append(len(items))
        for item in items:
            self._read(item)

    def _is_new(self, key: object, value: object) -> bool:
        """Say whether this is the first meeting. At a later one, refer to the first."""
        if key in self._seen:
            self._atoms.append(f"the same as {self._seen[key][0]}")
            return False
        self._seen[key] = len(self._seen), value
        return True


def _content(cell: CellType, _: str, default: object) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return default


def _cells(function: FunctionType) -> list[tuple[str, object]]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    # Python's own cells hold the class for super(), and since 3.14 its body for annotations.
    hidden = "__class__", "__classdict__"
    return [(name, _content(cell, "", None)) for name, cell in cells if name not in hidden]
