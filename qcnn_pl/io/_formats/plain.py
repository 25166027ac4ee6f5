"""Lists and dictionaries of no particular vendor: arrays, counts, or lists of shots."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..._utils.memory import require_memory
from .._arrays import Arrays, Entry, one_circuit
from .._bits import OUTCOME, from_array, from_outcomes, to_counts
from .._classes import labels_from_array
from .._content import ANALOG, Recorded, Samples
from .._errors import FileError, LackError, quote
from .._request import Request
from .._results import choose
from .._text.table import counts_up

_WRAPPERS = ("counts", "memory", "samples", "measurement_counts", "measurements", "bits", "shots")
_MAX_DEPTH = 6
_EIGENVALUE = re.compile(r"(^|[ (])-|\.0\b")
_NESTED = list | dict | np.ndarray


class Document(Arrays):
    """Every list in the document is an array, named by the keys that lead to it."""

    def __init__(self, format_name: str, document: Any) -> None:
        self.document = document
        super().__init__(format_name, dict(_entries(document, "", _MAX_DEPTH)))
        self.resembles_shots = not self.entries and any(_find_shots(document, "", _MAX_DEPTH))

    def samples(self, request: Request) -> Samples:
        if self.resembles_shots:
            raise LackError("it holds counts, not states; use read_shots, or pass --shots")
        return super().samples(request)

    def labels(self, request: Request) -> np.ndarray:
        if (
            self.resembles_shots
            and isinstance(series := self.document, dict)
            and counts_up([*series])
        ):
            return labels_from_array(to_array([*series.values()]), request)  # pandas' Series
        return super().labels(request)

    def shots(self, request: Request) -> Recorded:
        self.refuse_shadows()
        counts = _entry(self.document, "counts")
        if _is_flat(counts) and len(self.entries) > 1 and not isinstance(counts[0], str):
            return super().shots(request)  # Outcomes and counts are two lists.
        # Nothing says whether a named entry is a circuit or a register, so either option serves.
        given = [name for name in ("key", "circuit", "register") if request.peek(name) is not None]
        found = dict(_find_shots(self.document, "", _MAX_DEPTH, every="key" in given))
        if not found and re.search(r"post_?[sS]equence|'[rge]{2,}': \d", str(self.document)):
            raise FileError(ANALOG)
        choice = request.peek(given[0]) if given else None
        names = [name.rpartition("/")[2] for name in found]
        if len(set(names)) < len(names) or choice in list(found):
            names = list(found)
        if len(found) == 1 and choice not in names:
            name, node = found.popitem()
            if not isinstance(node, dict):
                self.doubt_counts(request, name)
            return read_shots(node, request)
        names = ["" if name == str(index) else name for index, name in enumerate(names)]
        [index] = choose("circuit", names, request, request.take(given[0]) if given else None)
        return read_shots(list(found.values())[index], request)

    def outline(self) -> list[str]:
        found = [name for name, _ in _find_shots(self.document, "", _MAX_DEPTH)]
        if self.entries or len(found) < 2:
            return super().outline()
        return [f"circuit {index}: {quote(name)}" for index, name in enumerate(found)]


def read_shots(node: Any, request: Request) -> Recorded:
    """Return the shots in a dictionary of counts or a list."""
    if isinstance(node, dict):
        pairs = getattr(node, "pairs", node.items())
        keys, numbers = [key for key, _ in pairs], [number for _, number in pairs]
        if any(_EIGENVALUE.search(key) for key in keys if "-" in key or "." in key):
            raise FileError("its keys are eigenvalues. Count bits, as qp.counts(wires=...) does")
        counts = to_counts(numbers, lambda row: f"key {quote(keys[row])}")
        recorded = from_outcomes(keys, request, lambda row: f"key {row + 1}")
        # A tuple is pytket's outcome, which lists the bits in their own order.
        return recorded._replace(counts=counts, order="pennylane" if keys[0][0] == "(" else None)
    if isinstance(node, list):
        kinds = set(map(type, node))
        if kinds == {str} or (kinds == {int} and max(node) > 1):
            return from_outcomes(list(map(str, node)), request, lambda row: f"shot {row + 1}")
        if kinds == {list} and {len(pair) for pair in node} == {2} and _are_items(node):
            keys, numbers = map(list, zip(*node, strict=True))
            recorded = from_outcomes(keys, request, lambda row: f"pair {row + 1}")
            return recorded._replace(counts=to_counts(numbers, lambda row: f"pair {row + 1}"))
    return from_array(one_circuit(to_table(node), request), request)


def to_table(rows: Any) -> np.ndarray:
    """Like `to_array`, and quick for rows of small whole numbers."""
    if isinstance(rows, list) and set(map(type, rows)) == {list}:
        if len(set(map(len, rows))) > 1:
            raise FileError("its shots do not all have the same length")
        try:
            table = np.frombuffer(b"".join(map(bytes, rows)), np.uint8).reshape(len(rows), -1)
            return table.view(np.int8) if table.max() < 128 else table.astype(int)
        except (TypeError, ValueError):
            pass
    return to_array(rows)


def to_array(node: Any) -> np.ndarray:
    """Return nested lists as an array of numbers or of text."""
    if isinstance(node, np.ndarray):
        return node
    shape, items = [len(node)], node
    while items and (kinds := set(map(type, items))) <= {list, np.ndarray}:
        if len(lengths := set(map(len, items))) > 1 or len(shape) > _MAX_DEPTH:
            break
        shape.append(lengths.pop())
        items = [item for row in items for item in (row if type(row) is list else row.tolist())]
    if not items:
        raise FileError("its list is empty")
    if type(None) in kinds:
        index = np.unravel_index([item is None for item in items].index(True), shape)
        raise FileError(f"its entry {list(map(int, index))} is missing")
    if not kinds <= {bool, int, float, complex, str}:
        raise FileError("its rows do not all have the same length, or hold more than values")
    if str in kinds:
        items = list(map(str, items))
        require_memory(4 * len(items) * max(map(len, items)), "The text", "Shorten its entries.")
    return np.array(items).reshape(shape)


def _entries(node: Any, name: str, depth: int) -> Iterator[tuple[str, Entry]]:
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        if _is_counts(node[0]) or any(item.keys() != node[0].keys() for item in node):
            return
        node = {key: [item[key] for item in node] for key in node[0]}  # a record a sample
    if isinstance(node, list | np.ndarray) and len(node):
        yield name, partial(to_array, node)
    elif isinstance(node, dict) and depth and not _is_counts(node):
        for key, child in node.items():
            yield from _entries(child, f"{name}/{key or '_'}".lstrip("/"), depth - 1)


def _find_shots(node: Any, name: str, depth: int, every: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield what could be shots. A usual name, such as "counts", hides the entries beside it."""
    if _is_counts(node) or _is_shot_list(node, is_sure=not name or every):
        yield name, node
    elif isinstance(node, dict) and depth:
        for child in () if every else (_entry(node, wrapper) for wrapper in _WRAPPERS):
            if found := list(_find_shots(child, "", depth - 1)):
                yield from ((f"{name}/{inner}".strip("/"), shots) for inner, shots in found)
                return
        for key, child in node.items():
            yield from _find_shots(child, f"{name}/{key}".lstrip("/"), depth - 1, every)
    elif isinstance(node, list) and depth and not _is_flat(node):
        for index, child in enumerate(node):
            yield from _find_shots(child, f"{name}/{index}".lstrip("/"), depth - 1, every)


def _entry(node: Any, name: str) -> Any:
    entries = node.items() if isinstance(node, dict) and not _is_counts(node) else ()
    return next((child for key, child in entries if key.casefold() == name), None)


def _is_flat(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 0 and not isinstance(node[0], _NESTED)


def _is_counts(node: Any) -> bool:
    first = islice(node.items(), 8) if isinstance(node, dict) else ()
    keys = (key.replace(".0", "") for key, count in first if not isinstance(count, _NESTED))
    return any(map(OUTCOME.fullmatch, keys))


def _is_shot_list(node: Any, *, is_sure: bool) -> bool:
    """Flat whole numbers are outcomes only where nothing else could be meant."""
    if isinstance(node, np.ndarray):
        return True
    if _is_flat(node):
        return is_sure or (isinstance(node[0], str) and bool(OUTCOME.fullmatch(node[0])))
    if not (isinstance(node, list) and node and isinstance(row := node[0], list) and row):
        return False
    if isinstance(row[0], str):  # Long strings in a list of lists are the shots of a circuit.
        return len(row[0]) == 1 or _are_items([row])
    return _is_flat(row) or (len(row) == 1 and _is_flat(row[0]))


def _are_items(pairs: list[Any]) -> bool:
    """Recognise ``counts.items()`` and ``most_common()``."""
    return all([type(part) for part in pair] == [str, int] for pair in pairs)
