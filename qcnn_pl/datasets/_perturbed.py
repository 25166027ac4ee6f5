"""Training sets made from fixed points by random circuits that respect a symmetry."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, cycle, product
from typing import Any

import numpy as np

from .._math.paulis import pauli_string
from .._mps import MPS
from .._mps.gates import PlacedMatrix, apply_gates
from .._mps.parities import check_pattern, commutes
from .._utils.checks import RandomState, check_flag, check_int, check_real, make_rng
from .._utils.memory import require_memory
from .._utils.progress import progress_bar
from ._dataset import StateDataset
from ._labels import check_labels, check_names

_WIDEST_GATE = 4


def make_perturbed(
    fixed_points: Mapping[str, Any] | Any,
    n_samples: int,
    *,
    symmetries: Iterable[str],
    n_layers: int = 2,
    strength: float = 0.25,
    gate_width: int | None = None,
    progress: bool = False,
    random_state: RandomState = None,
) -> StateDataset:
    """Make a training set from one state of each phase, with no Hamiltonian.

    A shallow circuit of symmetric gates cannot change a state's phase, but it hides the details of
    the fixed point (Liu, Smith, Knap and Pollmann, arXiv:2211.11786). Each layer repeats one random
    gate exp(−i Σ θ P) along the chain, where P runs over the Pauli words that the symmetries allow.
    A random element of the symmetry group comes first, so that no classifier can go by a fixed
    point's choice among edge states or broken-symmetry patterns.

    Args:
        fixed_points: A mapping from the name of each phase to one `MPS` or vector. The labels count
            the names in this order. A single state gets the label 1.
        n_samples: The number of states for each phase.
        symmetries: Pauli letters that repeat along the chain, such as ``["XI", "IX"]`` for X on the
            even and on the odd sites. A final K stands for complex conjugation, as in ``["XK"]``.
        n_layers: The number of layers, each shifted by one site from the last.
        strength: The largest angle θ. Each state draws its own limit between 0 and this, and then
            its angles uniformly within that limit.
        gate_width: The qubits in a gate. By default the fewest on which some of the words P do not
            commute: 2 for ``["XK"]``, and 3 for ``["XI", "IX"]``.
        progress: Whether to show a progress bar.
        random_state: The source of the gates.

    Returns:
        Exact states in the form that was given. Their ``points`` hold those limits, and their
        ``energies`` and ``variances`` are NaN.

    >>> from qcnn_pl import spt
    >>> phases = {"trivial": MPS([np.ones((1, 2, 1))] * 30), "SPT": spt.cluster_state(30)}
    >>> make_perturbed(phases, 5, symmetries=["XI", "IX"], random_state=0)
    StateDataset(perturbed: 10 MPS of 30 qubits; 5 SPT, 5 trivial)
    """
    n_samples, n_layers = check_int("n_samples", n_samples), check_int("n_layers", n_layers)
    strength, rng = check_real("strength", strength, minimum=0), make_rng(random_state)
    if isinstance(fixed_points, Mapping):
        names = check_names("the keys of fixed_points", list(fixed_points))
        labels, phases = check_labels(np.repeat(names, n_samples), len(names) * n_samples, names)
        given = list(fixed_points.values())
    else:
        (labels, phases), given = check_labels([1] * n_samples, n_samples, None), [fixed_points]
    starts, is_dense = _as_chains(given), not isinstance(given[0], MPS)
    n_qubits = starts[0].n_sites
    circuits = _SymmetricCircuits(symmetries, gate_width, n_qubits)

    sizes = rng.uniform(0, strength, len(labels))
    states: list[Any] = []
    hidden = not check_flag("progress", progress)
    for row, size in enumerate(progress_bar(sizes, "Circuits", unit="state", disable=hidden)):
        start = circuits.random_image(starts[row // n_samples], rng)
        state, _ = apply_gates(start, circuits.draw(n_layers, size, rng))
        states.append(state.to_dense() if is_dense else state)
        if row % n_samples == 0:
            entries = 2 * 2**n_qubits if is_dense else sum(each.size for each in state.tensors)
            job = f"A set of {len(labels)} states of {n_qubits} qubits"
            require_memory(16 * entries * (len(labels) - row), job, "Lower n_samples or n_layers.")
    return StateDataset(
        states=np.stack(states) if is_dense else states,
        labels=labels,
        points=sizes[:, None],
        energies=np.full(len(labels), np.nan),
        variances=np.full(len(labels), np.nan),
        converged=np.ones(len(labels), bool),
        phases=phases,
        family="perturbed",
        parameters=("strength",),
    )


def _as_chains(states: list[Any]) -> list[MPS]:
    try:
        chains = [state if isinstance(state, MPS) else MPS.from_dense(state) for state in states]
    except (TypeError, ValueError) as error:
        cure = "fixed_points must be one MPS or vector, or a mapping from names to such states"
        raise type(error)(f"{cure}: {error}") from None
    forms = {
        (isinstance(state, MPS), *(tensor.shape[1] for tensor in chain.tensors))
        for state, chain in zip(states, chains, strict=True)
    }
    if len(forms) > 1 or set(forms.pop()[1:]) != {2}:
        raise ValueError("fixed_points must be all MPS or all vectors, of one number of qubits")
    return chains


class _SymmetricCircuits:
    """The source of layers of gates that commute with every symmetry."""

    def __init__(self, symmetries: Iterable[str], width: int | None, n_qubits: int) -> None:
        if isinstance(symmetries, str) or not isinstance(symmetries, Iterable):
            raise TypeError(f"symmetries must be a list such as ['XI', 'IX'], got {symmetries!r}")
        self._symmetries = list(map(_parsed, symmetries))
        self._period = math.lcm(*(len(pattern) for pattern, _ in self._symmetries))
        if width is None:
            rich = (
                width for width in range(2, _WIDEST_GATE) if not _all_commute(self._words(width))
            )
            width = next(rich, _WIDEST_GATE)
        self._width = check_int("gate_width", width, maximum=min(_WIDEST_GATE, n_qubits))
        self._generators = [self._words(self._width, first) for first in range(self._period)]
        if not any(map(len, self._generators)):
            raise ValueError(f"symmetries must allow some gate on {width} qubits: raise gate_width")
        self._n_qubits = n_qubits

    def random_image(self, state: MPS, rng: np.random.Generator) -> MPS:
        """Apply each symmetry, or not, at random."""
        tensors = state.tensors
        for pattern, conjugates in self._symmetries:
            if rng.random() < 0.5:
                tensors = [
                    pauli_string(letter) @ (tensor.conj() if conjugates else tensor)
                    for tensor, letter in zip(tensors, cycle(pattern))
                ]
        return MPS(tensors)

    def draw(self, n_layers: int, size: float, rng: np.random.Generator) -> Iterator[PlacedMatrix]:
        """Yield the gates of one circuit, whose angles are at most ``size``."""
        width = self._width
        for layer in range(n_layers):
            gates = []
            for words in self._generators:
                angles = rng.uniform(-size, size, len(words))
                values, vectors = np.linalg.eigh(np.tensordot(angles, words, 1))
                gates.append((vectors * np.exp(-1j * values)) @ vectors.conj().T)
            for first in range(layer % width, self._n_qubits - width + 1, width):
                yield gates[first % self._period], range(first, first + width)

    def _words(self, width: int, first: int = 0) -> np.ndarray:
        """Return the matrices of the words P from site ``first`` whose exp(−i θ P) is symmetric."""
        allowed = []
        for letters in list(product("IXYZ", repeat=width))[1:]:
            word = tuple((site, name) for site, name in enumerate(letters, first) if name != "I")
            # Conjugation changes the sign of i P, unless P has an odd number of Y.
            is_real = letters.count("Y") % 2 == 0
            if all(
                commutes(pattern, word) != (conjugates and is_real)
                for pattern, conjugates in self._symmetries
            ):
                allowed.append(pauli_string("".join(letters)))
        return np.reshape(allowed, (-1, 2**width, 2**width))


def _parsed(symmetry: object) -> tuple[str, bool]:
    """Return the pattern of letters, and whether complex conjugation follows it."""
    if symmetry == "K":
        return "I", True
    if isinstance(symmetry, str) and symmetry.endswith("K"):
        return check_pattern("each of symmetries", symmetry[:-1]), True
    return check_pattern("each of symmetries", symmetry), False


def _all_commute(matrices: np.ndarray) -> bool:
    return all(np.array_equal(a @ b, b @ a) for a, b in combinations(matrices, 2))
