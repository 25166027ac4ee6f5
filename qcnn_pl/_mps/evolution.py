"""Time evolution by a fourth-order product formula, whose error is measured as it is used."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import groupby

import numpy as np

from .._math.paulis import pauli_string
from .._utils.memory import require_memory
from .._utils.progress import progress_bar
from .gates import MOST_MERGED, CentredChain, require_room
from .schedule import Gate, SiteGate, WideGate
from .state import MPS
from .terms import Term, largest_coupling

# The first half of the symmetric composition S6 of Blanes and Moan (2002). Each share of a step
# passes through all the layers, forwards and backwards in turn.
_SHARES = (
    0.0792036964311957,
    0.1303114101821663,
    0.22286149586760773,
    -0.36671326904742574,
    0.32464818868970624,
    0.10968847787674973,
)
# The length of the first run's steps, times the couplings that meet on one site.
_FIRST_STEP = 4.0
# The infidelity that one such step leaves on each site, at most, in most of 24 quenches that we
# tried. A guess that is too low costs a third run, and one too high only its eighth root in steps.
_FIRST_ERROR = 3e-4
# Terms on up to this many neighbours are gathered into windows. Others get gates of their own.
_LONGEST_GATHERED = 3
# Growth is extrapolated once bonds pass this size and are four times those of the start.
_WATCHED_BOND = 128
# The rounding error of a gate's entries, and of an overlap for each site.
_ROUNDING = 1e-14
_pauli_matrix = cache(pauli_string)


def evolve(
    state: MPS,
    terms: Sequence[Term],
    time: complex,
    *,
    bond_dim: int | None,
    tolerance: float,
    progress: bool,
) -> tuple[MPS, float]:
    """Return exp(−i H time) of ``state``, normalised, and the weight that was discarded.

    The evolution is repeated with more steps until two runs show that the later one is good.
    """
    layers = _layers(terms, state.n_sites)
    blocks = [block for layer in layers for block in layer]
    length = abs(time) * largest_coupling(terms) / _FIRST_STEP  # In steps of the first run.
    n_before = max(1, math.ceil(length))
    if bond_dim:
        gates = [block.gate(_SHARES[0] * time / n_before) for block in blocks]
        require_room(state, gates, bond_dim, repeats=2 * len(_SHARES) * n_before)
    n_cuts = max(state.n_sites, sum(block.sites[-1] - block.sites[0] for block in blocks))

    def run(n_steps: int, infidelity: float) -> tuple[MPS, float]:
        # The errors of different bonds add up in weight. Those of successive cuts to one bond
        # lie between that and adding up in amplitude.
        cutoff = infidelity / 2 / (n_cuts * (len(_SHARES) * n_steps) ** 1.5)
        chain = CentredChain(state, bond_dim, cutoff)
        _advance(chain, layers, time / n_steps, n_steps, progress)
        phase = np.exp(-1j * time.real * sum(weight for weight, word in terms if not word))
        first, *rest = chain.tensors
        return MPS([first * (phase if phase.imag else phase.real), *rest]), chain.discarded

    if len(layers) <= 1:  # The gates commute, so the formula is exact.
        return run(n_before if time.imag else 1, tolerance)

    def steps_for(infidelity: float) -> int:
        wanted = length * (state.n_sites * length * _FIRST_ERROR / (infidelity / 2)) ** (1 / 8)
        return math.ceil(max(wanted, 1.5 * n_before))

    # The first run is only a yardstick, with a far larger error, so it can do with small bonds.
    # Very long steps would overstate the error. But the cuts to a bond_dim may make short ones
    # needless, and only a run can tell.
    if not bond_dim:
        n_before = max(n_before, math.ceil(steps_for(tolerance) / 3))
    n_steps = min(steps_for(tolerance), 4 * n_before)
    before, lost = run(n_before, min(tolerance * ((n_steps / n_before) ** 4 - 1) ** 2 / 4, 1e-2))
    if before.bond_dim == bond_dim:
        n_steps = min(steps_for(max(tolerance, lost)), n_steps)
    while True:
        after, lost = run(n_steps, tolerance)
        # Unlike the infidelity, its logarithm keeps growing with the errors of a long chain.
        apart = -math.log(max(abs(after.overlap(before)) ** 2, 1e-300))
        # The error in the amplitudes falls as the fourth power of the number of steps.
        error = apart / ((n_steps / n_before) ** 4 - 1) ** 2
        # Runs that differ mostly by their cuts would gain nothing from smaller steps.
        allowed = max(tolerance / 2, lost)
        if error <= allowed or apart <= _ROUNDING * state.n_sites:
            return after, lost
        growth = np.clip(1.1 * (error / allowed) ** (1 / 8), 1.3, 4)
        before, n_before, n_steps = after, n_steps, math.ceil(growth * n_steps)


def _advance(
    chain: CentredChain, layers: list[list["_Block"]], step: complex, n_steps: int, progress: bool
) -> None:
    @cache
    def layer_gates(number: int, share: float) -> list[Gate]:
        return [block.gate(share * step) for block in layers[number]]

    forwards = range(len(layers))
    passes = [
        (number, share)
        for turn, share in enumerate(_SHARES + _SHARES[::-1])
        for number in (forwards[::-1] if turn % 2 else forwards)
    ]
    stages = [
        (number, sum(share for _, share in group))
        for number, group in groupby(passes, key=lambda each: each[0])
    ]
    first_bond = bond = chain.largest_bond
    for done in progress_bar(range(1, n_steps + 1), "Evolving", unit="step", disable=not progress):
        own = stages
        if len(stages) > 1:  # A step ends on the layer with which the next begins.
            (number, share), *middle, _ = stages
            opening = [(number, share)] if done == 1 else []
            own = [*opening, *middle, (number, share if done == n_steps else 2 * share)]
        for stage in own:
            gates = layer_gates(*stage)
            chain.run(gates[::-1] if 2 * chain.centre > len(chain.tensors) else gates)
        before, bond = bond, chain.largest_bond
        if not chain.bond_dim and bond > max(_WATCHED_BOND, 4 * first_bond):
            _require_room_to_grow(bond, bond / before, n_steps - done, len(chain.tensors))


def _require_room_to_grow(bond: int, growth: float, n_steps: int, n_sites: int) -> None:
    log_bond = min(math.log2(bond) + n_steps * math.log2(growth), n_sites // 2, 100)
    cuts = np.arange(n_sites)
    entries = 2 * 4.0 ** np.minimum(np.minimum(cuts, cuts[::-1]), log_bond)
    job = f"This evolution, whose bonds have reached {bond} and keep growing,"
    require_memory(16 * 3 * entries.sum(), job, "Give a bond_dim, or a shorter time.")


class _Block:
    """Terms on a few sites, which are exponentiated together."""

    def __init__(self, sites: Sequence[int], terms: Sequence[Term]) -> None:
        self.sites, self.terms = list(sites), terms

    @cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        matrix = np.zeros((2 ** len(self.sites),) * 2, complex)
        for weight, word in self.terms:
            matrix += weight * _pauli_matrix("".join(dict(word).get(k, "I") for k in self.sites))
        return np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)

    def gate(self, time: complex) -> Gate:
        """Return exp(−i H time), which is real if it can be."""
        values, vectors = self._eigensystem
        rate = -1j * time if time.real else time.imag
        matrix = (vectors * np.exp(rate * values)) @ vectors.conj().T
        matrix[np.abs(matrix) < _ROUNDING * np.abs(matrix).max()] = 0  # See `factorise`.
        return SiteGate(matrix, self.sites, [2] * len(self.sites))


class _LongWord(_Block):
    """One Pauli word on too many sites for a matrix."""

    def gate(self, time: complex) -> WideGate:
        [(weight, word)] = self.terms
        # The exponential is cos − i sin P: one channel carries the identity, and one the word.
        cores = [np.zeros((2, 2, 2, 2), complex) for _ in word]
        for core, (_, letter) in zip(cores, word, strict=True):
            core[0, :, :, 0], core[1, :, :, 1] = np.eye(2), _pauli_matrix(letter)
        opening = np.array([[np.cos(weight * time), -1j * np.sin(weight * time)]])
        cores[0], cores[-1] = np.tensordot(opening, cores[0], 1), cores[-1].sum(3, keepdims=True)
        return WideGate(cores, self.sites)


def _layers(terms: Sequence[Term], n_sites: int) -> list[list[_Block]]:
    """Gather the terms into blocks, and those into layers whose blocks share no site."""
    terms = [(weight, word) for weight, word in terms if weight and word]
    spans = [word[-1][0] - word[0][0] for _, word in terms]
    # Windows of two strides, a stride apart, hold every short term and make two layers.
    stride = max((span for span in spans if span < _LONGEST_GATHERED), default=0)
    gathered: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    blocks: list[_Block] = []
    for (weight, word), span in zip(terms, spans, strict=True):
        sites = tuple(site for site, _ in word)
        if stride and span <= stride:
            nearest = sites[0] // stride * stride
            starts = [s for s in (nearest - stride, nearest) if sites[-1] < s + 2 * stride]
            starts = [start for start in starts if 0 <= start < n_sites - stride]
            for start in starts:
                window = tuple(range(start, min(start + 2 * stride, n_sites)))
                gathered[window].append((weight / len(starts), word))
        elif len(sites) <= MOST_MERGED:
            gathered[sites].append((weight, word))
        else:
            blocks.append(_LongWord(sites, [(weight, word)]))
    blocks += [_Block(*each) for each in gathered.items()]

    layers: list[list[_Block]] = []
    taken: dict[int, set[int]] = defaultdict(set)  # For each site, the layers that use it.
    for block in sorted(blocks, key=lambda block: block.sites):
        busy = set().union(*(taken[site] for site in block.sites))
        number = min(set(range(len(layers) + 1)) - busy)
        if number == len(layers):
            layers.append([])
        layers[number].append(block)
        for site in block.sites:
            taken[site].add(number)
    return layers
