"""Read states, features, parameter points and labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._files.storage import PathLike
from ._content import Content, Samples
from ._errors import FileError
from ._formats import open_file
from ._request import Request

# These settle doubts about text. On another format they are needless, and not wrong.
HINTS = ("header", "decimal")


def read_states(
    path: PathLike,
    *,
    key: str | None = None,
    label_column: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    ignore_columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    complex_pairs: bool | None = None,
    transpose: bool | None = None,
) -> Any:
    """Read states or features, one a row, from text or from a file of arrays.

    The numbers come as they are stored: nothing is normalised. Columns are given by name or by
    number from 0.

    Args:
        path: The file. Its content decides the format.
        key: The array to read, where there are several. By default the one with a usual name,
            such as ``states``, ``features``, ``X`` or ``ground_states``.
        label_column: The labels, which are left out. By default, a column called ``label``,
            ``labels``, ``class`` or ``target``; failing that, a ``y`` or ``phase`` of classes.
        columns: The columns to take, in this order. By default all but row numbers and labels.
        ignore_columns: Further columns to leave out.
        header: Whether a text file has column names, where that cannot be told.
        decimal: ``"."`` or ``","``, where that cannot be told.
        complex_pairs: Whether neighbouring columns are real and imaginary parts. Names such as
            ``re0`` and ``im0`` say so themselves.
        transpose: Whether each column is a sample.

    Returns:
        An (m, length) array, a stored array with more axes, or a data set's list of `MPS`.

    >>> from pathlib import Path
    >>> path = Path("states.csv")
    >>> _ = path.write_text("0,6;0,8i\\n1;0\\n")
    >>> read_states(path)
    array([[0.6+0.j , 0. +0.8j],
           [1. +0.j , 0. +0.j ]])
    """
    request = Request.of_call(locals())
    with open_file(path) as content:
        samples = take_samples(content, request, HINTS)
    request.warn(path)
    return samples.values


def take_samples(content: Content, request: Request, hints: Sequence[str] = ()) -> Samples:
    """Return an open file's samples, with their names and, on request, their labels."""
    samples = content.samples(request)
    request.refuse_unused(content.format, hints)
    if samples.labels is not None and len(samples.labels) != len(samples.values):
        raise FileError(
            f"it holds {len(samples.labels)} labels, but there are {len(samples.values)} samples"
        )
    return samples


def read_points(
    path: PathLike,
    *,
    key: str | None = None,
    columns: Sequence[str | int] | None = None,
    ignore_columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """Read (m, k) real parameters of a Hamiltonian from text or from a file of arrays.

    Args:
        path: The file.
        key: The array to read, where there are several. By default ``points`` or ``parameters``.
        columns, ignore_columns, header, decimal: As for `read_states`.

    >>> from pathlib import Path
    >>> path = Path("points.csv")
    >>> _ = path.write_text("Scan of May\\n\\nH2;H1;Phase\\n-0,5;1,25;SPT\\n")
    >>> read_points(path, columns=["h1", "h2"])
    array([[ 1.25, -0.5 ]])
    """
    request = Request.of_call(locals())
    with open_file(path) as content:
        points = take_points(content, request, HINTS)
    request.warn(path)
    return points.values


def take_points(content: Content, request: Request, hints: Sequence[str] = ()) -> Samples:
    """Return an open file's points, with the names of their columns."""
    points, names, _ = content.points(request)
    request.refuse_unused(content.format, hints)
    if isinstance(points, list):
        raise FileError("points must be a real table, got MPS")
    if points.dtype.kind == "c" or points.ndim > 2 or points.size == 0:
        raise FileError(f"points must be a real table, got {points.dtype} {points.shape}")
    return Samples(points.astype(float).reshape(len(points), -1), names)


def read_labels(
    path: PathLike,
    *,
    column: str | int | None = None,
    header: bool | None = None,
    n_samples: int | None = None,
) -> np.ndarray:
    """Read (m,) labels from text or from a file of arrays.

    They are integers if all are whole numbers, booleans if all are true or false, and otherwise
    text, which keeps any leading zeros.

    Args:
        path: The file. It can be the one that holds the states.
        column: A column by name or by number from 0, or an array by name. By default the only
            one, or ``label``, ``labels``, ``class``, ``target``, ``phase`` or ``y``.
        header: Whether the first row names the column, where that cannot be told.
        n_samples: The number of labels that there must be. This also decides whether the first row
            is a header.

    >>> from pathlib import Path
    >>> path = Path("labels.csv")
    >>> _ = path.write_text("file,Label\\na.png,01\\nb.png,10\\n")
    >>> read_labels(path).tolist()
    ['01', '10']
    """
    request = Request.of_call(locals())
    with open_file(path) as content:
        labels = take_labels(content, request, hints=["header"])
    request.warn(path)
    return labels


def take_labels(content: Content, request: Request, hints: Sequence[str] = ()) -> np.ndarray:
    """Return an open file's labels."""
    n_samples = request.peek("n_samples")
    labels = content.labels(request)
    request.refuse_unused(content.format, hints)
    if n_samples is not None and len(labels) != n_samples:
        raise FileError(f"it holds {len(labels)} labels, but there are {n_samples} samples")
    return labels
