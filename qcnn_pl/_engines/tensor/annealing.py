"""Improve a contraction tree by simulated annealing.

The move is the local rotation of Kalachev, Panteleev and Yung (arXiv:2108.05665). cotengra's own
annealer is plain Python, and its objectives know nothing of batches or gradients.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._utils.internals import lowest_bit
from ..._utils.jit import COMPILES, inlined, kernel

if TYPE_CHECKING:  # The build compiles this module, and has no torch for that one.
    from .network import TensorNetwork

# Pairs of nodes to contract. The leaves are numbered first, then each result in turn.
Path = tuple[tuple[int, int], ...]

_HAS_STATE, _NEEDS_GRADIENT = 1, 2
# Moving one entry of a tensor takes about as long as this many multiplications.
_TRAFFIC = 16.0
# What involves no state is computed once for a batch, typically of this many.
_BATCH = 8.0
_COLDEST = 0.05
# A sweep's time grows as the square of the number of tensors. This bounds a run to a few seconds.
_MOST_WORK, _FEWEST_USEFUL_SWEEPS = 3e10, 50
# As plain Python a sweep is a hundred times slower.
_MOST_SWEEPS_IN_PYTHON = 100

_lowest_bit: Any = lowest_bit if COMPILES else lambda n: (int(n) & -int(n)).bit_length() - 1


def anneal(
    network: "TensorNetwork",
    sizes: Sequence[int],
    path: Path,
    *,
    sweeps: int,
    heat: float,
    seed: int,
    widest: float = 1e300,
) -> tuple[float, Path]:
    """Return the cost of a training step along a better path, and that path.

    Tensors of more than ``widest`` entries are penalised, though not ruled out. A network too
    large to improve in seconds keeps its path, at a nominal cost of 0.
    """
    n_leaves = len(network.leaves)
    if (affordable := int(_MOST_WORK / n_leaves**2)) < _FEWEST_USEFUL_SWEEPS:
        return 0.0, path
    n_nodes = n_leaves + len(path)
    legs = np.zeros((n_nodes, len(sizes) // 64 + 1), np.uint64)  # A bit for each leg.
    kinds = np.zeros(n_nodes, np.int64)
    for node, leaf in enumerate(network.leaves):
        kinds[node] = _HAS_STATE * (not leaf.is_gate) + _NEEDS_GRADIENT * leaf.needs_gradient
        for leg in leaf.legs:
            legs[node, leg // 64] |= np.uint64(1 << leg % 64)
    children = np.array([(-1, -1)] * n_leaves + list(path))
    noise = np.random.default_rng(seed).random(65_537)
    sweeps = min(sweeps, affordable if COMPILES else _MOST_SWEEPS_IN_PYTHON)
    with np.errstate(all="ignore"):  # Hopeless paths overflow.
        cost = _anneal(children, legs, kinds, np.array(sizes, float), sweeps, heat, widest, noise)
    return cost, _depth_first(children.tolist(), n_leaves)


def _depth_first(children: list[list[int]], n_leaves: int) -> Path:
    """Renumber a tree so that each subtree is finished before the next one starts."""
    order, pending = [], [len(children) - 1]
    while pending:
        if (node := pending.pop()) >= n_leaves:
            order.append(node)
            pending += children[node]
    names = {node: name for name, node in enumerate([*range(n_leaves), *reversed(order)])}
    return tuple((names[children[node][0]], names[children[node][1]]) for node in reversed(order))


@kernel(error_model="numpy")
def _anneal(
    children: np.ndarray,
    legs: np.ndarray,
    kinds: np.ndarray,
    sizes: np.ndarray,
    sweeps: int,
    heat: float,
    widest: float,
    noise: np.ndarray,
) -> float:
    n_nodes, n_words = legs.shape
    n_leaves = (n_nodes + 1) // 2
    entries = np.empty(n_nodes)

    def common_size(a: int, b: int) -> float:
        size = 1.0
        for word in range(n_words):
            bits = legs[a, word] & legs[b, word]
            while bits:
                size *= sizes[64 * word + _lowest_bit(bits)]
                bits &= bits - np.uint64(1)
        return size

    def join(node: int) -> None:
        a, b = children[node, 0], children[node, 1]
        kinds[node] = kinds[a] | kinds[b]
        for word in range(n_words):
            legs[node, word] = legs[a, word] ^ legs[b, word]

    for node in range(n_nodes):
        if node >= n_leaves:
            join(node)
        entries[node] = common_size(node, node)

    draw = 0
    for sweep in range(sweeps):
        temperature = 1 / (1 / heat + (1 / _COLDEST - 1 / heat) * sweep / sweeps)
        for top in range(n_leaves, n_nodes):
            # Try to turn ((a, b), c) into ((a, c), b).
            draw = (draw + 1) % len(noise)
            choice = int(4 * noise[draw])
            chance = 4 * noise[draw] - choice
            side = choice & 1 if children[top, choice & 1] >= n_leaves else 1 - (choice & 1)
            middle, c = children[top, side], children[top, 1 - side]
            if middle < n_leaves:
                continue
            a, b = children[middle, 1 - (choice >> 1)], children[middle, choice >> 1]
            turned = entries[a] * entries[c] / common_size(a, c) ** 2
            old = _cost(entries[a], kinds[a], entries[b], kinds[b], entries[middle])
            old += _cost(entries[middle], kinds[middle], entries[c], kinds[c], entries[top])
            new = _cost(entries[a], kinds[a], entries[c], kinds[c], turned)
            new += _cost(turned, kinds[a] | kinds[c], entries[b], kinds[b], entries[top])
            new *= (max(turned, widest) / max(entries[middle], widest)) ** 2
            if new <= old or new * chance**temperature < old:
                children[middle, choice >> 1], children[top, 1 - side] = c, b
                entries[middle] = turned
                join(middle)

    total = 0.0
    for node in range(n_leaves, n_nodes):
        a, b = children[node, 0], children[node, 1]
        total += _cost(entries[a], kinds[a], entries[b], kinds[b], entries[node])
    return total


@inlined
def _cost(left: float, left_kind: int, right: float, right_kind: int, result: float) -> float:
    """Return the cost of one product of tensors with these numbers of entries."""
    products = 1 + (left_kind >= _NEEDS_GRADIENT) + (right_kind >= _NEEDS_GRADIENT)
    cost = products * math.sqrt(left * right * result) + _TRAFFIC * (left + right + result)
    return cost if (left_kind | right_kind) & _HAS_STATE else cost / _BATCH
