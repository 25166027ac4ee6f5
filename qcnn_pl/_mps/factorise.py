"""Factorise a matrix one block at a time, where its zeros part it into blocks.

A conserved quantity, such as the magnetisation after a quench from a product state, leaves exact
zeros in every tensor. These factorisations keep the zeros, and cost far less than a whole one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class _Block(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


def qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an isometry and the rest, whose product is ``matrix``."""
    blocks = _blocks(matrix)
    return _assembled(blocks, [np.linalg.qr(block.entries) for block in blocks], matrix)


class GramSplit:
    """The squared singular values of a matrix, largest first, and the factors that keep some.

    They come from Gram matrices, in half the time of an SVD, but only to 1e-16 of the largest.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._blocks = matrix, _blocks(matrix)
        self._vectors, weights = [], []
        for *_, entries in self._blocks:
            values, vectors = np.linalg.eigh(entries @ entries.conj().T)
            weights.append(values[-min(entries.shape) :])
            self._vectors.append(vectors)
        joined = np.concatenate(weights).clip(0)
        order = np.argsort(-joined, kind="stable")
        self.weights = joined[order]
        self._owners = np.repeat(np.arange(len(weights)), list(map(len, weights)))[order]

    def factors(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the isometry onto the ``rank`` heaviest left singular vectors, and the rest."""
        counts = np.bincount(self._owners[:rank], minlength=len(self._blocks))
        pairs = []
        for block, vectors, count in zip(self._blocks, self._vectors, counts, strict=True):
            kept = np.ascontiguousarray(vectors[:, len(vectors) - count :])
            pairs.append((kept, kept.conj().T @ block.entries))
        return _assembled(self._blocks, pairs, self._matrix)


def _blocks(matrix: np.ndarray) -> list[_Block]:
    """Return the blocks that share no row and no column with another."""
    is_entry: Any = matrix.astype(bool)
    if is_entry.all() or not is_entry.any():
        return [_Block(np.arange(len(matrix)), np.arange(matrix.shape[1]), matrix)]
    blocks, is_left = [], is_entry.any(axis=1)
    while is_left.any():
        columns, n_columns = is_entry[is_left.argmax()], 0
        while n_columns < (n_columns := int(np.count_nonzero(columns))):
            [rows] = is_entry[:, columns].any(axis=1).nonzero()
            columns = is_entry[rows].any(axis=0)
        is_left[rows] = False
        columns = columns.nonzero()[0]
        blocks.append(_Block(rows, columns, matrix[rows[:, None], columns]))
    return blocks


def _assembled(
    blocks: list[_Block], pairs: Sequence[tuple[np.ndarray, np.ndarray]], matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Put the two factors of each block into the two factors of the whole ``matrix``."""
    if blocks[0].entries is matrix:
        return pairs[0]
    rank = sum(len(rest) for _, rest in pairs)
    whole_isometry = np.zeros((len(matrix), rank), matrix.dtype)
    whole_rest = np.zeros((rank, matrix.shape[1]), matrix.dtype)
    first = 0
    for block, (isometry, rest) in zip(blocks, pairs, strict=True):
        bond = slice(first, first := first + len(rest))
        whole_isometry[block.rows, bond], whole_rest[bond, block.columns] = isometry, rest
    return whole_isometry, whole_rest
