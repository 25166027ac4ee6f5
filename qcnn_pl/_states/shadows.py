"""Classical shadows: states that are known only by shots in Pauli bases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NoReturn, Self

import numpy as np
import torch

from .._files.storage import PathLike
from .._files.stored import Stored, save
from .._math.pauli_strings import Strings
from .._mps import MPS
from .._mps.sampling import draw_shots
from .._utils.arrays import as_numpy
from .._utils.checks import RandomState, check_int, make_rng
from .._utils.memory import require_memory
from .._utils.progress import progress_bar
from .batch import Batch, Rows, StringAverages
from .checks import check_states
from .shadow_checks import check_bases, check_records
from .shadow_tally import tally


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Shadows(Stored, Batch):
    """Shots of several states, with each qubit of each shot measured in the basis X, Y or Z.

    The bases may be random, as in classical shadows, or a few fixed ones. Models and estimators
    take shadows where they take states. Index them like an array of (states, shots, qubits), and
    use ``+`` to join the states of two sets of shadows.

    Args:
        bits: (states, shots, qubits) of 0 and 1, where 1 is the eigenvalue −1, or a list with a
            (shots, qubits) array for each state. If there is a −1, all are read as eigenvalues.
        recipes: The bases in the same shape: 0, 1, 2 as in PennyLane, or the letters X, Y, Z. A
            word such as ``"ZXZ"`` stands for a row. A single (shots, qubits) table applies to every
            state, and a single row to every shot.

    Attributes:
        n_qubits: The length of the chain.
        period: The period that was declared with `averaged`, or None.

    >>> shadows = Shadows([[[0, 1], [1, 1], [0, 0]], [[1, 0]]], [["XZ", "YY", "ZZ"], ["XX"]])
    >>> shadows
    Shadows(2 states of 2 qubits, 1 to 3 shots each)
    >>> shadows[0].recipes.tolist()
    [[0, 2], [1, 1], [2, 2]]
    """

    # ``data`` is a list with a (shots, qubits) array of 2 · recipe + bit for each state.
    period: int | None = None

    is_complete = False
    is_measured = True
    is_pure = False

    def __init__(self, bits: Any, recipes: Any) -> None:
        self._hold(*check_records(bits, recipes), None)

    @classmethod
    def sample(
        cls,
        states: Any,
        shots: int = 100,
        *,
        bases: Sequence[str] | None = None,
        progress: bool = False,
        random_state: RandomState = None,
    ) -> Self:
        """Simulate the measurement of vectors, density matrices, MPS or a data set.

        Args:
            states: The states to measure.
            shots: The number of shots of each state.
            bases: Fixed bases, which take turns. Each is a pattern that repeats along the chain,
                such as ``["ZX", "XZ"]``. By default every qubit of every shot gets a random one.
            progress: Whether to show a progress bar.
            random_state: The source of the bases and the outcomes.

        >>> Shadows.sample([1, 0, 0, 0], shots=3, bases=["Z"]).bits.tolist()
        [[0, 0], [0, 0], [0, 0]]
        """
        batch, rng = check_states(states).detached(), make_rng(random_state)
        shape = check_int("shots", shots), batch.n_qubits
        require_memory(
            (len(batch) + 4) * shots * shape[1], "Storing these shadows", "Draw fewer shots."
        )
        records = []
        for row in progress_bar(range(len(batch)), desc="shadows", disable=not progress):
            recipes = np.resize(
                check_bases(shots if bases is None else bases, shape[1], rng), shape
            )
            records.append(2 * recipes + _measured(batch.take([row]), recipes, rng))
        return cls._of(records, batch.single, None)

    @property
    def bits(self) -> Any:
        """The outcomes as 0 and 1: one array, or a list if the numbers of shots differ."""
        return self._arranged([record & 1 for record in self.data])

    @property
    def recipes(self) -> Any:
        """The bases as 0, 1 and 2, in the shape of `bits`."""
        return self._arranged([record >> 1 for record in self.data])

    @property
    def shots(self) -> np.ndarray:
        """The number of shots of each state."""
        return np.array([len(record) for record in self.data])

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of states, of shots in the state that has most, and of qubits."""
        return len(self), int(self.shots.max()), self.n_qubits

    def averaged(self, period: int | None = 1) -> Self:
        """Return the same shots, declared to be of chains that are uniform.

        Each Pauli string is then estimated from all its places in the bulk, which takes far fewer
        shots. On a chain that is not uniform, the outputs are no longer those of the circuit.

        Args:
            period: The number of qubits after which the chain repeats, such as 2 for dimers or for
                a spin 1 on two qubits. None undoes the declaration.
        """
        if period is not None:
            period = check_int("period", period, maximum=self.n_qubits)
        return self._of(self.data, self.single, period)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `qcnn_pl.load` and `io.read_shadows`."""
        save(self, path, "Shadows")

    def __getitem__(self, index: Any) -> Self:
        given = [*index] if isinstance(index, tuple) else [index]
        if given and given[-1] is Ellipsis:
            given.pop()
        if len(given) > 3 or any(part is Ellipsis or part is None for part in given):
            raise IndexError(f"shadows take an index for states, shots and qubits, got {index!r}")
        states, shots, qubits = map(as_numpy, given + [slice(None)] * (3 - len(given)))
        if self.period and not (isinstance(qubits, slice) and qubits.step in (None, 1)):
            raise IndexError("averaged shadows can only be cut to a stretch of neighbouring qubits")
        rows, columns = (
            np.atleast_1d(np.arange(size)[part])
            for size, part in ((len(self), states), (self.n_qubits, qubits))
        )
        records = [np.atleast_2d(self.data[row][shots]).take(columns, axis=1) for row in rows]
        if not records or not all(record.size for record in records):
            raise ValueError("shadows must keep at least one state, one shot and one qubit")
        return self._of(records, isinstance(states, Integral), self.period)

    def __add__(self, other: "Shadows") -> Self:
        if not isinstance(other, Shadows):
            return NotImplemented
        if (other.n_qubits, other.period) != (self.n_qubits, self.period):
            raise ValueError(f"shadows must have one length and one period, got {self} and {other}")
        return self._of(self.data + other.data, False, self.period)

    def __repr__(self) -> str:
        fewest, most = self.shots.min(), self.shots.max()
        shots = f"{fewest} to " * int(fewest < most) + f"{most} shots each"
        averaged = f", averaged with period {self.period}" * bool(self.period)
        states = "1 state" if len(self) == 1 else f"{len(self)} states"
        return f"Shadows({states} of {self.n_qubits} qubits, {shots}{averaged})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise TypeError(
            "shadows are not one array, and only trained QCNNs and their estimators read them. "
            "Join several with +, or take their bits and their recipes"
        )

    @property
    def requires_grad(self) -> bool:
        return False

    @property
    def working_size(self) -> int:
        return max(2**15, int(self.shots.max()) * self.n_qubits)  # Or else the strings' tallies.

    def take(self, rows: Rows) -> Self:
        return self._of([self.data[row] for row in rows], self.single, self.period)

    def pauli_averages(self, strings: Strings, offsets: np.ndarray) -> StringAverages:
        sums, counts = tally(self.data, strings, offsets, self.period)
        return StringAverages(sums / np.maximum(counts, 1), counts)

    def detached(self, *, copy: bool = False) -> Self:
        return self  # Its arrays are its own, and never change.

    def for_reuse(self, dtype: torch.dtype, batch_size: int) -> Batch:
        return self

    def arrays(self) -> list[np.ndarray]:
        return [np.array(self.period or 0), *self.data]

    def compressed(self, bond_dim: int) -> NoReturn:
        raise ValueError("bond_dim compresses MPS, so it must be None for shadows")

    def dense(self) -> NoReturn:
        raise ValueError(
            "states must be vectors, density matrices or MPS here. Shadows are measurements, "
            "which only Pauli propagation can read"
        )

    def padded(self, n_extra: int) -> NoReturn:
        raise ValueError(
            f"shadows of {self.n_qubits} qubits cannot take {n_extra} ancillas, which were never "
            "measured. Use an architecture of their length, and n_ancillas=0"
        )

    def chains(self) -> NoReturn:
        self.dense()

    def _hold(self, records: list[np.ndarray], single: bool, period: int | None) -> None:
        vars(self).update(data=records, n_qubits=records[0].shape[1], single=single, period=period)

    @classmethod
    def _of(cls, records: list[np.ndarray], single: bool, period: int | None) -> Self:
        shadows = object.__new__(cls)
        shadows._hold(records, single, period)
        return shadows

    def _arranged(self, tables: list[np.ndarray]) -> Any:
        if self.single:
            return tables[0].view(np.int8)
        signed = [table.view(np.int8) for table in tables]  # Then 1 − 2 · bits does not wrap round.
        return np.stack(signed) if np.ptp(self.shots) == 0 else signed

    def _to_tree(self) -> dict[str, Any]:
        joined = np.concatenate(self.data)
        own = {"shots": self.shots, "single": self.single, "period": self.period}
        return {"bits": joined & 1, "recipes": joined >> 1, **own}

    @classmethod
    def _from_tree(cls, tree: Mapping[str, Any]) -> Self:
        cuts = np.cumsum(tree["shots"])[:-1]
        shadows = cls(np.split(tree["bits"], cuts), np.split(tree["recipes"], cuts))
        return (shadows[0] if tree["single"] else shadows).averaged(tree["period"])


def _measured(state: Batch, recipes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the bits of one state. For a mixed one, each shot first draws an eigenvector."""
    if state.is_pure:
        return draw_shots(state.chains().data[0], len(recipes), rng, recipes)
    chances, vectors = np.linalg.eigh(state.dense().data[0].numpy(force=True))
    chances = chances.astype(float).clip(0)
    drawn = rng.choice(len(chances), len(recipes), p=chances / chances.sum())
    bits = np.empty_like(recipes)
    for index in np.unique(drawn):
        own = recipes[drawn == index]
        bits[drawn == index] = draw_shots(MPS.from_dense(vectors[:, index]), len(own), rng, own)
    return bits


def in_blocks(shadows: Shadows, count: int) -> Shadows:
    """Deal each state's shots into ``count`` blocks, as states of their own. Some may be empty.

    The shots are shuffled first, so that no block holds all the shots of one fixed basis.
    """
    mixed = (np.random.default_rng(0).permutation(record) for record in shadows.data)
    return Shadows._of([m[k::count] for m in mixed for k in range(count)], False, shadows.period)
