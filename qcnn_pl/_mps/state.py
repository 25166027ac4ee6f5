"""The matrix product state class."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files.stored import Stored
from .._utils.arrays import as_finite
from .._utils.checks import RandomState, check_int, check_probability, check_real, make_rng
from .._utils.memory import require_memory
from . import tensors as ops
from .compression import compress
from .tensors import right_canonical


class MPS(Stored):
    """A matrix product state of an open chain, real or complex, in any gauge.

    Site 0 is the most significant digit of the dense vector, as wire 0 is in PennyLane. Methods
    never change the state, and all measurements refer to the normalised state.

    Args:
        tensors: One (left, physical, right) array a site. The two outer bonds have size 1.

    >>> bell = MPS.from_dense(np.array([1, 0, 0, 1]) / np.sqrt(2))
    >>> bell
    MPS(n_sites=2, bond_dim=2, dtype=float64)
    >>> bell.entanglement_entropy(base=2).round(6)
    array([1.])
    """

    def __init__(self, tensors: Iterable[ArrayLike]) -> None:
        self.tensors: list[np.ndarray] = ops.check_tensors(tensors)
        self._known_norm: tuple[list[complex], float] | None = None

    def __repr__(self) -> str:
        return f"MPS(n_sites={self.n_sites}, bond_dim={self.bond_dim}, dtype={self.dtype})"

    @property
    def n_sites(self) -> int:
        """The length of the chain."""
        return len(self.tensors)

    @property
    def bond_dims(self) -> tuple[int, ...]:
        """The sizes of the ``n_sites - 1`` inner bonds."""
        return tuple(tensor.shape[0] for tensor in self.tensors[1:])

    @property
    def bond_dim(self) -> int:
        """The size of the largest bond."""
        return max(self.bond_dims, default=1)

    @property
    def dtype(self) -> np.dtype:
        """``float64`` or ``complex128``."""
        return self.tensors[0].dtype

    @classmethod
    def from_dense(cls, vector: ArrayLike, *, site_dim: int = 2) -> "MPS":
        """Factorise a (site_dim**n,) vector exactly. `compress` then shrinks the bonds."""
        site_dim = check_int("site_dim", site_dim, minimum=2)
        rest = as_finite("vector", vector)
        n_sites = round(math.log(max(rest.size, 1), site_dim))
        if n_sites < 1 or rest.shape != (site_dim**n_sites,):
            raise ValueError(f"vector must have shape ({site_dim}**n,), got {rest.shape}")
        tensors, bond = [], 1
        for _ in range(n_sites - 1):
            isometry, rest, _ = ops.split(
                rest.reshape(bond * site_dim, -1), None, ops.ROUNDING_WEIGHT
            )
            tensors.append(isometry.reshape(bond, site_dim, -1))
            bond = len(rest)
        return cls([*tensors, rest.reshape(bond, site_dim, 1)])

    @classmethod
    def random(
        cls,
        n_sites: int,
        bond_dim: int,
        *,
        dtype: Any = complex,
        random_state: RandomState = None,
    ) -> "MPS":
        """Draw a normalised state of qubits; ``dtype`` is ``complex`` or ``float``."""
        n_sites, bond_dim = check_int("n_sites", n_sites), check_int("bond_dim", bond_dim)
        if np.dtype(dtype).kind not in "fc":
            raise ValueError(f"dtype must be float or complex, got {dtype!r}")
        largest = min(bond_dim, 2 ** (n_sites // 2))
        require_memory(64 * n_sites * largest**2, "This random MPS", "Lower bond_dim.")
        return cls(ops.random_tensors(n_sites, 2, bond_dim, dtype, make_rng(random_state)))

    @classmethod
    def from_tensornetwork(cls, state: Any) -> "MPS":
        """Copy a ``tensornetwork.FiniteMPS``."""
        from .foreign import tensors_of_tensornetwork

        return cls(tensors_of_tensornetwork(state))

    @classmethod
    def from_tenpy(cls, state: Any) -> "MPS":
        """Copy a finite TeNPy MPS. Level 0 is spin up, or for particles the empty site."""
        from .foreign import tensors_of_tenpy

        return cls(tensors_of_tenpy(state))

    @classmethod
    def from_quimb(cls, state: Any) -> "MPS":
        """Copy an open quimb ``MatrixProductState``."""
        from .foreign import tensors_of_quimb

        return cls(tensors_of_quimb(state))

    def to_tensornetwork(self) -> Any:
        """Return a ``tensornetwork.FiniteMPS`` of the normalised state, centred on site 0."""
        from .backend import to_finite_mps

        return to_finite_mps(self.tensors)

    def to_dense(self) -> np.ndarray:
        """Return the state vector, with site 0 as the most significant digit."""
        length = math.prod(tensor.shape[1] for tensor in self.tensors)
        job = f"The dense vector of {self.n_sites} sites"
        require_memory(2 * length * self.dtype.itemsize, job, "Keep it as an MPS.")
        # Two halves, so that no intermediate is a whole vector times a bond.
        left = right = np.ones((1, 1))
        for tensor in self.tensors[: self.n_sites // 2]:
            left = np.tensordot(left, tensor, 1).reshape(-1, tensor.shape[2])
        for tensor in reversed(self.tensors[self.n_sites // 2 :]):
            right = np.tensordot(tensor, right, 1).reshape(tensor.shape[0], -1)
        return (left @ right).ravel()

    def norm(self) -> float:
        """Return the Euclidean norm."""
        # Models ask at every step. This notices edited tensors at a fraction of the cost.
        fingerprint = [np.vdot(tensor, tensor) for tensor in self.tensors]
        if self._known_norm is None or self._known_norm[0] != fingerprint:
            phase, log_size = ops.log_overlap(self.tensors, self.tensors)
            with np.errstate(over="ignore"):
                self._known_norm = fingerprint, float(abs(phase) * np.exp(log_size / 2))
        return self._known_norm[1]

    def normalised(self) -> "MPS":
        """Return the state with norm 1, every tensor but the first a right isometry."""
        return MPS(self._canonical())

    def overlap(self, other: "MPS") -> complex:
        """Return ⟨self|other⟩, with neither state normalised."""
        if not isinstance(other, MPS):
            raise TypeError(f"other must be an MPS, got {type(other).__name__}")
        if [t.shape[1] for t in self.tensors] != [t.shape[1] for t in other.tensors]:
            raise ValueError(f"other must have the same sites as {self}, got {other}")
        phase, log_size = ops.log_overlap(self.tensors, other.tensors)
        return phase * math.exp(log_size)

    def expectation(self, observable: Any) -> float | complex:
        """Return an expectation value, which is a ``float`` for a Hermitian observable.

        Args:
            observable: A PennyLane operator whose wires are site numbers, or a mapping from site
                to matrix, which stands for their product.
        """
        from . import observables

        # PennyLane's Pauli words and sentences are mappings too.
        if isinstance(observable, Mapping) and not hasattr(observable, "pauli_rep"):
            return observables.product_expectation(self._canonical(), observable)
        return observables.operator_expectation(self._canonical(), observable)

    def schmidt_values(self) -> list[np.ndarray]:
        """Return the Schmidt coefficients of each inner bond, largest first."""
        return ops.truncate(self._canonical(), None, ops.ROUNDING_WEIGHT).spectra

    def entanglement_entropy(self, *, base: float = math.e) -> np.ndarray:
        """Return the von Neumann entropy of each inner bond, shape (n_sites - 1,)."""
        if check_real("base", base) <= 1:
            raise ValueError(f"base must be above 1, got {base}")
        weights = [values**2 for values in self.schmidt_values()]
        return np.array([abs(each @ np.log(each)) for each in weights]) / math.log(base)

    def compress(self, bond_dim: int | None = None, *, cutoff: float = 0.0) -> tuple["MPS", float]:
        """Return a normalised state with smaller bonds, and the weight that was discarded.

        Where cutting to ``bond_dim`` loses over 1%, sweeps go on to maximise the overlap. The
        closest state need not keep the symmetries of the old one, and it may be complex even if the
        old one is real.

        Args:
            bond_dim: The largest bond to keep.
            cutoff: Weight that each bond may lose even when it is within ``bond_dim``.

        Returns:
            The new state, and its infidelity 1 − |⟨new|old⟩|².
        """
        bond_dim, cutoff = _check_bond_dim(bond_dim), check_probability("cutoff", cutoff)
        tensors, lost = compress(self._canonical(), bond_dim, max(cutoff, ops.ROUNDING_WEIGHT))
        return MPS(tensors), lost

    def apply(
        self, circuit: Any, *, bond_dim: int | None = None, cutoff: float = 0.0
    ) -> tuple["MPS", float]:
        """Return the normalised state after a circuit, and the weight that was discarded.

        Args:
            circuit: A function that queues PennyLane gates, one gate or a list of them, or a
                Qiskit circuit. Wire or qubit k is site k, and a gate may join any sites.
            bond_dim: The largest bond to keep after each gate.
            cutoff: Weight that a bond may lose at each gate even when it is within ``bond_dim``.

        Returns:
            The new state, and 1 − Π(1 − w) over the weights w of all cuts, which estimates its
            infidelity.

        Raises:
            TooLargeError: If the bonds can outgrow the memory.

        >>> import pennylane as qp
        >>> zeros = MPS([np.array([[[1.0], [0.0]]])] * 100)
        >>> pair, discarded = zeros.apply([qp.Hadamard(0), qp.CNOT([0, 99])])
        >>> round(pair.expectation(qp.X(0) @ qp.X(99)), 6), discarded
        (1.0, 0.0)
        """
        from .circuits import read_circuit
        from .gates import apply_gates

        bond_dim, cutoff = _check_bond_dim(bond_dim), check_probability("cutoff", cutoff)
        return apply_gates(self, read_circuit(circuit, self), bond_dim=bond_dim, cutoff=cutoff)

    def evolve(
        self,
        hamiltonian: Any,
        time: complex,
        *,
        bond_dim: int | None = None,
        tolerance: float = 1e-6,
        progress: bool = False,
    ) -> tuple["MPS", float]:
        """Return the normalised state exp(−i H time)|ψ⟩, and the weight that was discarded.

        The evolution is repeated with shorter steps, until two runs show that the error of the
        steps is below ``tolerance``, or below the weight that ``bond_dim`` discards.

        Args:
            hamiltonian: A Hermitian PennyLane operator whose wires are site numbers.
            time: A real time, or ``-1j * tau`` for exp(−H tau).
            bond_dim: The largest bond to keep. By default bonds grow as ``tolerance`` needs.
            tolerance: The infidelity to aim for, from steps and cuts together.
            progress: Whether to show a progress bar.

        Raises:
            TooLargeError: If the bonds can outgrow the memory.

        >>> import pennylane as qp
        >>> zeros = MPS([np.array([[[1.0], [0.0]]])] * 20)
        >>> later, _ = zeros.evolve(qp.spin.transverse_ising("chain", [20]), 0.5)
        >>> round(later.expectation(qp.Z(10)), 3)
        0.657
        """
        from .evolution import evolve
        from .foreign import hermitian_terms

        if any(tensor.shape[1] != 2 for tensor in self.tensors):
            raise ValueError("evolve needs an MPS of qubits; for other sites, give gates to apply")
        if (number := as_finite("time", time)).ndim:
            raise ValueError(f"time must be one number, got shape {number.shape}")
        return evolve(
            self,
            hermitian_terms("hamiltonian", hamiltonian, range(self.n_sites)),
            complex(number),
            bond_dim=_check_bond_dim(bond_dim),
            tolerance=check_real("tolerance", tolerance, minimum=1e-12, maximum=0.1),
            progress=progress,
        )

    def sample(self, shots: int, *, random_state: RandomState = None) -> np.ndarray:
        """Measure every site in the computational basis; returns (shots, n_sites) of ``uint8``.

        The shots are independent and exactly distributed.
        """
        from .sampling import draw_shots

        shots = check_int("shots", shots)
        require_memory(shots * self.n_sites, f"Drawing {shots} shots", "Draw them in batches.")
        return draw_shots(self, shots, make_rng(random_state))

    def _canonical(self) -> list[np.ndarray]:
        return right_canonical(self.tensors)

    def _to_tree(self) -> dict[str, np.ndarray]:
        return {
            "shapes": np.array([tensor.shape for tensor in self.tensors]),
            "entries": np.concatenate([tensor.ravel() for tensor in self.tensors]),
        }

    @classmethod
    def _from_tree(cls, tree: Mapping[str, np.ndarray]) -> "MPS":
        pieces = np.split(tree["entries"], np.cumsum(tree["shapes"].prod(axis=1))[:-1])
        return cls(map(np.reshape, pieces, tree["shapes"]))


def _check_bond_dim(bond_dim: int | None) -> int | None:
    return None if bond_dim is None else check_int("bond_dim", bond_dim)
