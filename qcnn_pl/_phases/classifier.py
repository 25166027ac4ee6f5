"""The classifier that has a deep QCNN for each phase."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .._deep import NoOrderError, OrderWarning
from .._deep.simulation import as_chains
from .._estimators.inputs import check_weights, split_dataset
from .._estimators.labels import check_labels, labels_by_name, renumbered, warn_if_renumbered
from .._protocol import THRESHOLD
from .._states import Batch, check_states
from ..datasets import StateDataset
from ..datasets._internal import UNKNOWN_LABEL, UNKNOWN_PHASE, as_dataset
from .base import DeepEstimator
from .search import FitSettings, FoundPhase, find_phases, run_model

_RIVALS_TRIED = 5


class DeepPhaseClassifier(ClassifierMixin, DeepEstimator):
    """Learn a `DeepQCNN` for each phase, and answer "unknown" where none accepts a state.

    Each model sees only states of its own phase, and a few are enough. A state of a phase that was
    not in the training set is therefore rejected by every model, and is not given the nearest
    class. Such a state gets the label -1 if the labels are numbers, and "unknown" if they are
    names. The same labels mark unknown states in ``y``. A class that holds several phases, such as
    "not SPT", gets a model for each.

    The options are those of `PhaseClustering`.

    Attributes:
        classes_: The labels of the training states, without the unknown one.
        models_: The deep QCNNs, in the order of their classes.
        model_classes_: The class of each model.
        n_qubits_: The length of the training states. Predictions take any length.

    >>> from qcnn_pl import datasets
    >>> data = datasets.make_four_phase(40, [(3, 0), (0, 0.2), (-3, 0)])
    >>> DeepPhaseClassifier().fit(data[:2], data.phases[:2]).predict(data).tolist()
    ['ferromagnet', 'trivial', 'unknown']
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from MPS or vectors and their labels, or from a labelled data set."""
        X, seed = as_dataset(X), self._new_seed()
        states, settings = as_chains(check_states(X)), self._settings(seed)
        labels = _signed(check_labels(split_dataset(X, y)[1], len(states)))
        classes = np.unique(labels[labels != _unknown_among(labels)])
        if not len(classes):
            raise ValueError("y must hold a known label, got none. PhaseClustering needs no labels")
        if y is not None and set(labels.tolist()) == {UNKNOWN_LABEL, 1}:
            warnings.warn(
                "-1 means unknown, and gets no model. For two classes, use 0 and 1", stacklevel=2
            )
        found = [
            (label, phase)
            for label in classes.tolist()
            for phase in _phases_of(label, states, np.flatnonzero(labels == label), settings)
        ]
        if not found:
            raise NoOrderError(
                "no class has an order that a deep QCNN can find; the warnings say why"
            )
        for label, phase in found:
            _warn_of_rivals(label, phase, states, labels, settings)
        self.models_ = [phase.model for _, phase in found]
        self.model_classes_ = np.array([label for label, _ in found], classes.dtype)
        self.classes_, self.phase_labels_ = classes, labels_by_name(X, y)
        self.n_qubits_, self.seed_ = states.n_qubits, seed
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the class whose model accepts each state, or else -1 or "unknown"."""
        labels = super().predict(X)
        warn_if_renumbered(as_dataset(X), self.phase_labels_)
        return labels

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy on the states of known phase. An answer of "unknown" is wrong."""
        X = as_dataset(X)
        found = self._labels_for(self.output(X))
        labels = check_labels(split_dataset(X, y)[1], len(found))
        truth, known = self._truth(labels, X if y is None else None)
        weights = check_weights(sample_weight, len(found)) * known
        if not weights.any():
            raise ValueError("y must hold a known label, got none")
        return float(accuracy_score(truth, found, sample_weight=weights))

    def _labels_of(self, models: np.ndarray) -> np.ndarray:
        return np.append(self.model_classes_, _unknown_among(self.classes_))[models]

    def _column_names(self) -> list[str]:
        names = list(map(str, self.model_classes_.tolist()))
        return [name + f", model {n}" * (names.count(name) > 1) for n, name in enumerate(names)]

    def _truth(
        self, labels: np.ndarray, data: StateDataset | None
    ) -> tuple[np.ndarray, np.ndarray]:
        if data is not None:
            is_named = _unknown_among(self.classes_) == UNKNOWN_PHASE and data.phase_names
            labels = data.phases if is_named else renumbered(data, self.phase_labels_)
        return _signed(labels), labels != _unknown_among(labels)


def _unknown_among(labels: np.ndarray) -> int | str:
    return UNKNOWN_PHASE if isinstance(labels.tolist()[0], str) else UNKNOWN_LABEL


def _signed(labels: np.ndarray) -> np.ndarray:
    """Return the labels in a type that can also hold -1."""
    return labels.astype(int) if labels.dtype.kind in "bu" else labels


def _phases_of(
    label: Any, states: Batch, rows: np.ndarray, settings: FitSettings
) -> list[FoundPhase]:
    """Return the phases of one class. Its label vouches for an order that is otherwise doubtful."""
    phases, reasons = find_phases(states[rows], settings)
    phases = phases or find_phases(states[rows], settings, allows_doubt=True)[0][:1]
    problems = [f"in the class {label!r}, {phase.doubt}" for phase in phases if phase.doubt]
    if not phases:
        reason = min(reasons.values(), key=len)
        problems = [
            f"the class {label!r} gets no model, and will be predicted as unknown: {reason}"
        ]
    for problem in problems:
        warnings.warn(problem, OrderWarning, stacklevel=3)
    return phases


def _warn_of_rivals(
    label: Any, phase: FoundPhase, states: Batch, labels: np.ndarray, settings: FitSettings
) -> None:
    """Warn if the model of one class accepts most of a sample of another."""
    for rival in np.unique(labels[(labels != label) & (labels != _unknown_among(labels))]).tolist():
        rows = np.flatnonzero(labels == rival)
        sample = states[rows[:: -(-len(rows) // _RIVALS_TRIED)]]
        if np.median(run_model(phase.model, sample, settings).values) > THRESHOLD:
            warnings.warn(
                f"the model of the class {label!r} accepts the class {rival!r} too. Both have "
                f"{phase.model.summary}, so a deep QCNN cannot tell them apart",
                OrderWarning,
                stacklevel=3,
            )
