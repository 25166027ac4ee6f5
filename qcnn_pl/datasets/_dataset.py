"""A set of labelled ground states, for numpy, scikit-learn and torch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch.utils.data import ConcatDataset, Dataset

from .._files.storage import PathLike, decoding, load_tree, save_tree
from .._files.stored import Stored, from_tree, to_tree
from .._mps import MPS
from .._utils.arrays import as_numpy
from .._utils.internals import collate_functions
from .._utils.subsets import as_dataset
from ._labels import (
    ONE_PHASE_OF,
    UNKNOWN_LABEL,
    NamedLabels,
    check_labels,
    is_name,
    label_of_each_phase,
    shared_numbering,
    true_phases,
)

_KIND = "StateDataset"
_NUMERIC_COLUMNS = ("labels", "points", "energies", "variances", "converged")
_COLUMNS = (*_NUMERIC_COLUMNS, "phases")

# torch's documented hook for a new element type: a batch of MPS is a list of them.
collate_functions[MPS] = lambda batch, **_: list(batch)


@dataclass(eq=False, repr=False)
class StateDataset(Stored, Dataset):
    """Ground states with their labels. It is also a torch ``Dataset`` of (state, label) pairs.

    An integer index gives one pair. A slice, a mask or a list of rows gives a smaller data set.
    The splitters of scikit-learn and torch take it, and the estimators take their parts.

    Attributes:
        states: An (m, 2**n) array, or a list of m `MPS`.
        labels: (m,) integers; -1 where the phase is unknown.
        points: (m, k) parameters of the Hamiltonian.
        energies: (m,) values of ⟨H⟩.
        variances: (m,) values of ⟨H²⟩ − ⟨H⟩², which are zero for exact eigenstates.
        converged: (m,) flags: whether the solver met its tolerance.
        phases: (m,) names of the phases, which can be finer than the labels. Labels that have
            no names are written out, as "0" or "1", and -1 is "unknown". The phases
            follow any change of the labels, as in `relabelled`.
        family: The name of the Hamiltonian.
        parameters: The names of the k columns of ``points``.
        periodic: Whether a built-in family's chain was closed into a ring.

    >>> from qcnn_pl import datasets
    >>> data = datasets.make_cluster_ising(5, [(0.2, 0.0), (1.5, 0.0), (0.2, -1.5)])
    >>> data[data.phases != "SPT"]
    StateDataset(cluster_ising: 2 dense states of 5 qubits; 1 antiferromagnet, 1 paramagnet)
    """

    states: Any
    labels: np.ndarray
    points: np.ndarray
    energies: np.ndarray
    variances: np.ndarray
    converged: np.ndarray
    phases: np.ndarray
    family: str
    parameters: tuple[str, ...]
    periodic: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if len(self.states) == 0:
            raise ValueError("a data set must hold at least one state, got none")
        for name in _NUMERIC_COLUMNS:
            setattr(self, name, np.asarray(as_numpy(getattr(self, name))))
        self.periodic = bool(self.periodic)
        for name in _COLUMNS:
            if (length := len(getattr(self, name))) != len(self):
                raise ValueError(
                    f"{name} must have a row for each of {len(self)} states, got {length}"
                )

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and len(index) == 2 and index[1] is Ellipsis:
            index = index[0]  # scikit-learn takes rows as data[rows, ...].
        if isinstance(index, torch.Tensor):
            index = index.tolist()
        is_dense = self.representation == "dense"
        if isinstance(index, Integral):
            state = self.states[index]
            return torch.tensor(state) if is_dense else state, int(self.labels[int(index)])
        rows = np.arange(len(self))[index]
        states = self.states[rows] if is_dense else [self.states[row] for row in rows]
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return replace(self, states=states, **columns)

    def __add__(self, other: Dataset) -> "StateDataset | ConcatDataset":  # type: ignore[override]
        """Return the `joined` sets, or torch's ``ConcatDataset`` for sets of different kinds."""
        try:
            return self.joined(other)
        except (TypeError, ValueError):
            return super().__add__(other)

    def __repr__(self) -> str:
        names, counts = np.unique(self.phases, return_counts=True)
        phases = ", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True))
        kind = "dense states" if self.representation == "dense" else "MPS"
        size = f"{self.n_qubits} qubits{' in a ring' * self.periodic}"
        summary = f"{self.family}: {len(self)} {kind} of {size}; {phases}"
        if not self.converged.all():
            summary += f"; {np.sum(~self.converged)} not converged"
        return f"StateDataset({summary})"

    @property
    def shape(self) -> tuple[int]:
        """(m,). With a shape, scikit-learn splits a data set into data sets, not into lists."""
        return (len(self),)

    @property
    def representation(self) -> str:
        """``"dense"`` or ``"mps"``."""
        return "mps" if isinstance(self.states[0], MPS) else "dense"

    @property
    def phase_names(self) -> tuple[str, ...]:
        """The phases that occur, in the order of their labels; empty for plain numbers.

        A name means the same in every data set, which a label need not.
        """
        names = label_of_each_phase(self.labels, self.phases)
        return tuple(names) if any(map(is_name, names)) else ()

    @property
    def n_qubits(self) -> int:
        """The number of qubits in each state."""
        first = self.states[0]
        return first.n_sites if isinstance(first, MPS) else len(first).bit_length() - 1

    def relabelled(
        self, labels: ArrayLike | Callable[..., Any], *, phase_names: Sequence[str] | None = None
    ) -> "StateDataset":
        """Return the same states with other labels, and phases that agree with them.

        Numbers keep the present names if they only renumber or merge phases, or mark states as
        unknown. Numbers that split a phase lose all names, unless ``phase_names`` is given.

        Args:
            labels: One integer or name a state, or a function ``labels(*point)`` that gives it.
                None, -1 and "unknown" mark a state whose phase is unknown.
            phase_names: The names of the labels 0, 1, ... The labels of a `PhaseClustering` already
                carry their names.

        >>> from qcnn_pl import datasets
        >>> data = datasets.make_transverse_ising(4, [0.5, 0.95, 1.5])
        >>> data.relabelled([1, -1, 0]).phases.tolist()
        ['ferromagnet', 'unknown', 'paramagnet']
        """
        if phase_names is None and isinstance(labels, NamedLabels):
            phase_names = labels.phase_names or None
        given = [labels(*point) for point in self.points.tolist()] if callable(labels) else labels
        numbers, phases = check_labels(given, len(self), phase_names)
        present, new = (
            label_of_each_phase(self.labels, self.phases),
            label_of_each_phase(numbers, phases),
        )
        if not any(map(is_name, new)):
            phases = self.phases
        elif phase_names is None and new.keys() <= present.keys():
            numbers = _numbered(phases, present)
        return replace(self, labels=numbers, phases=true_phases(numbers, phases))[:]

    def joined(self, *others: Dataset) -> "StateDataset":
        """Return one data set of these states, followed by those of ``others``.

        Phases are matched by name, and renumbered where the sets disagree. Sets of different
        families get the columns of all their parameters, with NaN where a point has no value.

        >>> from qcnn_pl import datasets
        >>> datasets.make_xxz(4, [0.5]).joined(datasets.make_xxz(4, [2, 3]))
        StateDataset(xxz: 3 dense states of 4 qubits; 1 XY, 2 antiferromagnet)
        """
        parts = [self, *map(as_dataset, others)]
        for part in parts:
            if not isinstance(part, StateDataset):
                raise TypeError(f"others must be data sets, got {type(part).__name__}")
        if len(forms := sorted({(part.n_qubits, part.representation) for part in parts})) > 1:
            raise ValueError(
                f"the data sets must have one n_qubits and representation, got {forms}"
            )
        family = " + ".join(dict.fromkeys(part.family for part in parts))
        parameters = tuple(dict.fromkeys(name for part in parts for name in part.parameters))
        numberings = [label_of_each_phase(part.labels, part.phases) for part in parts]
        phases = np.concatenate([part.phases for part in parts])
        states = [state for part in parts for state in part.states]
        return StateDataset(
            states=np.stack(states) if self.representation == "dense" else states,
            labels=_numbered(phases, shared_numbering(numberings, ONE_PHASE_OF.get(family))),
            points=np.concatenate([_in_columns(part, parameters) for part in parts]),
            energies=np.concatenate([part.energies for part in parts]),
            variances=np.concatenate([part.variances for part in parts]),
            converged=np.concatenate([part.converged for part in parts]),
            phases=phases,
            family=family,
            parameters=parameters,
            periodic=all(part.periodic for part in parts),
        )

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `load` reads."""
        states = self.states
        if self.representation == "mps":
            states = {str(row): to_tree(state) for row, state in enumerate(states)}
        tree = {name: getattr(self, name) for name in _NUMERIC_COLUMNS}
        tree.update(
            states=states,
            phases=self.phases.tolist(),
            family=self.family,
            parameters=self.parameters,
            periodic=self.periodic,
        )
        save_tree(path, _KIND, tree)


def _get_phases(data: StateDataset) -> np.ndarray:
    """The name of each state's phase, which follows its label."""
    labels, phases = np.asarray(as_numpy(data.labels)), vars(data)["phases"]
    return true_phases(labels, phases) if labels.shape == phases.shape else phases


def _set_phases(data: StateDataset, phases: ArrayLike) -> None:
    vars(data)["phases"] = np.asarray(phases, str)


# Labels can be changed in place, so the phases are checked against them whenever they are read.
# In the class body, dataclass would take the property for the field's default.
StateDataset.phases = property(_get_phases, _set_phases)  # type: ignore[assignment]


def _numbered(phases: np.ndarray, label_of: dict[str, int]) -> np.ndarray:
    return np.array([label_of.get(phase, UNKNOWN_LABEL) for phase in phases.tolist()])


def _in_columns(data: StateDataset, parameters: tuple[str, ...]) -> np.ndarray:
    points = np.full((len(data), len(parameters)), np.nan)
    points[:, [parameters.index(name) for name in data.parameters]] = data.points
    return points


def load(path: PathLike) -> StateDataset:
    """Read a data set that `StateDataset.save` or ``qcnn-pl generate`` wrote.

    >>> import tempfile
    >>> from qcnn_pl import datasets
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     datasets.make_xxz(4, [0.5]).save(f"{folder}/xxz.h5")
    ...     load(f"{folder}/xxz.h5")
    StateDataset(xxz: 1 dense states of 4 qubits; 1 XY)
    """
    _, tree = load_tree(path, [_KIND])
    with decoding(path):
        states = tree["states"]
        if isinstance(states, dict):
            states = [from_tree(MPS, states[str(row)]) for row in range(len(states))]
        return StateDataset(
            states=states,
            phases=np.array(tree["phases"], str),
            family=tree["family"],
            parameters=tuple(tree["parameters"]),
            periodic=tree.get("periodic", False),
            **{name: tree[name] for name in _NUMERIC_COLUMNS},
        )
