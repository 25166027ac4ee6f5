"""Read the shots of one circuit, or of every circuit of a job."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._measurement import Shots
from ._content import Content, Recorded
from ._errors import FileError, MissingOrderError
from ._formats import open_file, open_object
from ._request import Request
from ._results import choose

_OPTIONS = (
    "bit_order", "values", "n_qubits", "register", "key", "ignore_columns", "header", "transpose"
)  # fmt: skip


def read_shots(
    path: Any,
    *,
    bit_order: str | None = None,
    values: str | None = None,
    n_qubits: int | None = None,
    circuit: str | int | None = None,
    register: str | int | Sequence[str | int] | None = None,
    key: str | None = None,
    ignore_columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    transpose: bool | None = None,
) -> Shots:
    """Read shots or counts from a file, or from a result that is still in memory.

    A model's ``from_shots`` takes what this returns.

    Args:
        path: The file, whose content decides the format. Or what Qiskit, PennyLane, Cirq, Braket
            or pytket returned: a result, a dictionary of counts or an array of samples.
        bit_order: ``"pennylane"`` if wire 0 comes first, or ``"qiskit"`` if it comes last. It can
            be left out where the format or the columns' names fix it, and must then agree.
        values: ``"bits"`` for 0 and 1, ``"signs"`` for +1 and −1, which mean 0 and 1, or
            ``"integers"`` for a decimal number a shot. It is needed only where that cannot be told.
        n_qubits: The number of bits that each shot must have. Outcomes that are numbers or
            packed bytes need it.
        circuit: The circuit to read, by name or by number from 0, where there are several.
        register: The register to read, where there are several. A list of registers is joined in
            the order given.
        key: The array or JSON entry to read, where there are several.
        ignore_columns, header: As for `read_states`.
        transpose: Whether each column of a table of bits is a shot.

    >>> from pathlib import Path
    >>> path = Path("counts.json")
    >>> _ = path.write_text('{"0 01": 90, "1 10": 10}')
    >>> shots = read_shots(path, bit_order="qiskit")
    >>> shots.bits.tolist(), shots.counts.tolist()
    ([[1, 0, 0], [0, 1, 1]], [90, 10])
    >>> read_shots({"0 01": 90, "1 10": 10}, bit_order="qiskit", register=0).bits.tolist()
    [[1, 0], [0, 1]]
    """
    request = Request.of_call(locals())
    is_file = isinstance(path, str | os.PathLike)
    with open_file(path) if is_file else open_object(path) as content:
        shots = take_shots(content, request)
    request.warn(path if is_file else type(path).__name__)
    return shots


def read_job(path: Any, **options: Any) -> list[Shots]:
    """Read the shots of each circuit in a file or a result, in the order in which they stand.

    A trained model's ``from_shots`` takes the list, if the circuits are those of
    `export.to_programs`.

    Args:
        path: As for `read_shots`.
        **options: Those of `read_shots`, except ``circuit``.

    >>> job = read_job([{"01": 90, "10": 10}, {"1": 50}], bit_order="qiskit")
    >>> [shots.bits.tolist() for shots in job]
    [[[1, 0], [0, 1]], [[1]]]
    """
    if unknown := sorted(options.keys() - set(_OPTIONS)):
        raise TypeError(f"read_job takes the options {', '.join(_OPTIONS)}, got {unknown[0]}")
    is_file = isinstance(path, str | os.PathLike)
    with open_file(path) if is_file else open_object(path) as content:
        job, request = take_job(content, lambda position: Request(**options, position=position))
    request.warn(path if is_file else type(path).__name__)
    return job


def take_job(
    content: Content, request_for: Callable[[int], Request]
) -> tuple[list[Shots], Request]:
    """Return the shots of all an open file's circuits, and the request that read the first."""
    first = request_for(0)
    job = [take_shots(content, first)]
    job += [take_shots(content, request_for(place)) for place in range(1, first.n_circuits)]
    return job, first


def take_shots(content: Content, request: Request) -> Shots:
    """Return an open file's shots, with wire 0 first."""
    recorded = content.shots(request)
    bits, counts = recorded.bits, recorded.counts
    if bits.size == 0:
        raise FileError("it holds no shots")
    if counts is not None and not counts.any():
        raise FileError("its counts are all zero")
    widths = list(recorded.widths)
    if _find_order(recorded, request) == "qiskit" and recorded.order is None:
        bits, widths = bits[:, ::-1], widths[::-1]
    if len(widths) > 1:
        bits = _take_registers(bits, widths, request)
    if (n_qubits := request.take("n_qubits")) not in (None, bits.shape[1]):
        advice = ""
        if n_qubits in widths:
            advice = f". For one register, pass register={widths.index(n_qubits)} (--register)"
        elif n_qubits == len(bits) and counts is None:
            advice = ". If each column is a shot, pass transpose=True (--transpose)"
        raise FileError(f"its shots have {bits.shape[1]} bits, expected {n_qubits}{advice}")
    request.refuse_unused(content.format)
    return Shots(bits, np.ones(len(bits), np.int64) if counts is None else counts)


def _find_order(recorded: Recorded, request: Request) -> str:
    given = request.take("bit_order")
    if recorded.order is None and given is None and not request.peek("any_order"):
        raise MissingOrderError(
            "these shots do not say which bit is wire 0, so read_shots needs bit_order and --shots "
            "needs --bit-order: 'pennylane' if wire 0 comes first, 'qiskit' if it comes last"
        )
    if recorded.order is not None and given not in (None, recorded.order):
        raise FileError(
            f"it fixes the bit order as {recorded.order!r}, but bit_order (--bit-order) is "
            f"{given!r}. Leave that out"
        )
    if order := recorded.order or given:
        place = "first" if order == "pennylane" else "last"
        request.notes.append(f"wire 0 comes {place}" + ", by the file" * bool(recorded.order))
    else:
        request.notes.append("it does not say which bit is wire 0, so it needs --bit-order")
    return order or "pennylane"


def _take_registers(bits: np.ndarray, widths: list[int], request: Request) -> np.ndarray:
    """A bit string with spaces is one outcome, unless a register of it is asked for."""
    if request.peek("register") is None:
        sizes = " + ".join(map(str, widths))
        request.notes.append(
            f"its bit strings join registers of {sizes} bits; --register takes one"
        )
        return bits
    parts = np.split(bits, np.cumsum(widths)[:-1], axis=1)
    return np.hstack([parts[index] for index in choose("register", [""] * len(widths), request)])
