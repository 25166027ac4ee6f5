"""Apply gates, given as matrices on any sites, to a matrix product state."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from .._utils.memory import require_memory
from . import factorise
from .schedule import Gate, SiteGate, WideGate, fused, nearest_first
from .state import MPS
from .tensors import ROUNDING_WEIGHT, join, keep_freed_memory, kept_rank, split

# A matrix and its sites, of which the first is the most significant digit of the matrix's indices.
PlacedMatrix: TypeAlias = tuple[np.ndarray, Sequence[int]]

# Up to this many neighbours are merged into one tensor to take a gate.
MOST_MERGED = 4
# The working arrays of a factorisation, in units of the matrix that is factorised.
_WORKSPACE = 8
# The eigenvalues of a Gram matrix resolve weights down to this, in half the time of an SVD.
_GRAM_RESOLUTION = 1e-15
_ADVICE = "Give a bond_dim, or a lower one."


def apply_gates(
    state: MPS, gates: Iterable[PlacedMatrix], *, bond_dim: int | None = None, cutoff: float = 0.0
) -> tuple[MPS, float]:
    """Return the normalised state after ``gates``, and the weight that was discarded.

    Args:
        state: The state, which is left as it is.
        gates: Pairs of a matrix and its sites, in any order and at any distance. A matrix need
            not be unitary.
        bond_dim: The largest bond to keep after each gate.
        cutoff: Weight that a bond may lose at each gate even when it is within ``bond_dim``.

    Returns:
        The new state, and 1 − Π(1 − w) over the weights w of all cuts, which estimates its
        infidelity.
    """
    dims = [tensor.shape[1] for tensor in state.tensors]
    merged = fused(SiteGate.checked(matrix, sites, dims) for matrix, sites in gates)
    if bond_dim or not cutoff:  # With a cutoff alone, nothing foretells the bonds.
        require_room(state, merged, bond_dim)
    chain = CentredChain(state, bond_dim, cutoff)
    chain.run(nearest_first(merged))
    return MPS(chain.tensors), chain.discarded


class CentredChain:
    """A normalised state that changes in place, with isometries on both sides of its centre.

    A bond is cut only beside the centre, where its singular values are Schmidt coefficients.
    """

    def __init__(self, state: MPS, bond_dim: int | None, cutoff: float) -> None:
        keep_freed_memory()
        self.bond_dim, self.cutoff = bond_dim, max(cutoff, ROUNDING_WEIGHT)
        self._is_coarse = self.cutoff >= _GRAM_RESOLUTION
        self._log_fidelity = 0.0
        if bond_dim and state.bond_dim > bond_dim:
            state, lost = state.compress(bond_dim)
            self._log_fidelity = math.log1p(-lost) if lost < 1 else -math.inf
        self.tensors, self.centre = state._canonical(), 0

    @property
    def discarded(self) -> float:
        """1 − Π(1 − w), over the weights w that have been cut."""
        return abs(math.expm1(self._log_fidelity))

    @property
    def largest_bond(self) -> int:
        """The size of the largest bond."""
        return max(map(len, self.tensors))

    def run(self, gates: Sequence[Gate]) -> None:
        """Apply the gates in order."""
        for gate, following in zip(gates, [*gates[1:], *gates[-1:]], strict=True):
            first, last = gate.sites[0], gate.sites[-1]
            if isinstance(gate, WideGate) or last - first >= min(len(gate.sites), MOST_MERGED):
                self._apply_cores(gate)
            elif first == last and gate.is_unitary:
                self.tensors[first] = gate.matrix @ self.tensors[first]
            else:
                self._apply_merged(gate, end_on_left=following.sites[0] < first)

    def move_to(self, site: int) -> None:
        """Shift the centre, leaving the state as it is."""
        # Exact zeros are only worth keeping where no SVD is going to fill them in.
        qr = factorise.qr if self._is_coarse else np.linalg.qr
        tensors = self.tensors
        for here in range(self.centre, site):
            isometry, rest = qr(tensors[here].reshape(-1, tensors[here].shape[2]))
            tensors[here] = isometry.reshape(*tensors[here].shape[:2], -1)
            tensors[here + 1] = join(rest, tensors[here + 1])
        for here in range(self.centre, site, -1):
            isometry, rest = qr(tensors[here].reshape(len(tensors[here]), -1).T)
            tensors[here] = isometry.T.reshape(-1, *tensors[here].shape[1:])
            tensors[here - 1] = join(tensors[here - 1], rest.T)
        self.centre = site

    def _apply_merged(self, gate: SiteGate, end_on_left: bool) -> None:
        """Merge neighbouring sites, multiply them by the gate, and part them again."""
        first, last, tensors = gate.sites[0], gate.sites[-1], self.tensors
        self.move_to(min(max(self.centre, first), last))
        left, right = len(tensors[first]), tensors[last].shape[2]
        require_memory(16 * _WORKSPACE * left * len(gate.matrix) * right, "This gate", _ADVICE)
        merged = tensors[first]
        for tensor in tensors[first + 1 : last + 1]:
            merged = join(merged, tensor)
        rest = _unit(gate.matrix @ merged.reshape(left, -1, right))
        if end_on_left:
            for site, dim in zip(gate.sites[:0:-1], gate.dims[::-1], strict=False):
                isometry, rest = self._split(rest.reshape(-1, dim * right).T)
                tensors[site], rest, right = isometry.T.reshape(-1, dim, right), rest.T, len(rest)
        else:
            for site, dim in zip(gate.sites[:-1], gate.dims, strict=False):
                isometry, rest = self._split(rest.reshape(left * dim, -1))
                tensors[site], left = isometry.reshape(left, dim, -1), len(rest)
        self.centre = first if end_on_left else last
        tensors[self.centre] = rest.reshape(left, -1, right)

    def _apply_cores(self, gate: Gate) -> None:
        """Widen the bonds under the gate to take it exactly, and then cut them."""
        first, last, tensors = gate.sites[0], gate.sites[-1], self.tensors
        self.move_to(min(max(self.centre, first), last))
        sizes = [tensor.size for tensor in tensors[first : last + 1]]
        widest = max(map(len, gate.cores))
        entries = widest**2 * (sum(sizes) + _WORKSPACE * max(sizes))
        require_memory(16 * entries, "This gate", _ADVICE)
        cores, rank = dict(zip(gate.sites, gate.cores, strict=True)), 1
        for site in range(first, last + 1):
            _, dim, right = tensors[site].shape
            if site in cores:
                core, rank = cores[site], cores[site].shape[3]
            else:
                core = np.eye(rank)[:, None, None] * np.eye(dim)[:, :, None]
            product = np.tensordot(core, tensors[site], (2, 1)).transpose(0, 3, 1, 2, 4)
            tensors[site] = product.reshape(-1, dim, rank * right)
        for site in range(last, first, -1):
            rows = tensors[site].reshape(len(tensors[site]), -1)
            # The identity is an isometry too. It saves a QR where the bond does not grow by it,
            # and on the first bond, which is cut next.
            if rows.shape[1] <= len(rows) or site == first + 1:
                isometry, rest = np.eye(rows.shape[1]), rows.T
            else:  # The zeros here seldom make blocks, and a search would cost more.
                isometry, rest = np.linalg.qr(rows.T)
            tensors[site] = isometry.T.reshape(-1, *tensors[site].shape[1:])
            tensors[site - 1] = join(tensors[site - 1], rest.T)
        self.centre = first
        tensors[first] = _unit(tensors[first])
        self._cut_up_to(last)

    def _cut_up_to(self, last: int) -> None:
        tensors = self.tensors
        for site in range(self.centre, last):
            isometry, rest = self._split(tensors[site].reshape(-1, tensors[site].shape[2]))
            tensors[site] = isometry.reshape(*tensors[site].shape[:2], -1)
            tensors[site + 1] = join(rest, tensors[site + 1])
        self.centre = last

    def _split(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Factorise a matrix of norm 1 into an isometry and the rest, again of norm 1."""
        if self._is_coarse or min(matrix.shape) > (self.bond_dim or math.inf):
            gram = factorise.GramSplit(matrix)
            rank = kept_rank(gram.weights, self.bond_dim, self.cutoff)
            lost = gram.weights[rank:].sum()
            if self._is_coarse or lost > len(matrix) * _GRAM_RESOLUTION:
                isometry, rest = gram.factors(rank)
                self._log_fidelity += math.log1p(-lost)
                return isometry, _unit(rest)
        isometry, rest, values = split(matrix, self.bond_dim, self.cutoff)
        self._log_fidelity += math.log1p(-np.sum(values[len(rest) :] ** 2))
        return isometry, _unit(rest)


def _unit(array: np.ndarray) -> np.ndarray:
    weight = np.vdot(array, array).real
    if not ROUNDING_WEIGHT < weight < math.inf:
        raise ValueError(f"a gate must leave a finite norm above zero, got {math.sqrt(weight):.1g}")
    return array * weight**-0.5


def require_room(state: MPS, gates: Sequence[Gate], bond_dim: int | None, repeats: int = 1) -> None:
    """Refuse gates after which the largest possible bonds would not fit."""
    dims = np.array([tensor.shape[1] for tensor in state.tensors])
    log_bonds = np.log2([1, *state.bond_dims, 1])
    for gate in gates:
        for (site, following), core in zip(pairwise(gate.sites), gate.cores[1:], strict=True):
            log_bonds[site + 1 : following + 1] += repeats * math.log2(len(core))
    # A bond exceeds neither of its neighbours by more than the site between them.
    levels = np.log2([1, *dims]).cumsum()
    from_left = levels + np.minimum.accumulate(log_bonds - levels)
    from_right = np.minimum.accumulate((log_bonds + levels)[::-1])[::-1] - levels
    bonds = 2 ** np.minimum(from_left, from_right).clip(max=math.log2(bond_dim or 2**100))
    sizes = bonds[:-1] * dims * bonds[1:]
    job = f"A state whose bonds can grow to {bonds.max():.0f}"
    require_memory(16 * (2 * sizes.sum() + 2 * _WORKSPACE * sizes.max()), job, _ADVICE)
