"""The paper's decision rule, an output above one half, and which label means "in the phase"."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .._measurement import Decision, Estimate, unbatched
from .._protocol import THRESHOLD, Columns, in_batches
from .._states import check_states
from .._utils.arrays import as_array
from .._utils.labels import known_rows
from ..datasets import StateDataset
from ..datasets._internal import UNKNOWN_LABEL, as_dataset
from .inputs import check_weights, split_dataset
from .labels import check_labels, known_phases, labels_by_name, marks_one_phase, warn_if_renumbered


class Sides(NamedTuple):
    """Which states are in the phase and which are known at all, and what to call the two sides."""

    inside: np.ndarray
    known: np.ndarray
    classes: np.ndarray
    phase_class: Any
    phase_labels: dict[str, int]


class PhaseRule(ClassifierMixin):
    """Predictions from ``output``, which aims at 1 in the phase and at 0 outside."""

    phase: Any
    classes_: np.ndarray
    output: Any

    def fit_threshold(self, outputs: Any, y: Any) -> Self:
        """Set ``threshold_``, in place of 0.5, from labelled states that ran on a device.

        Noise shrinks the outputs. The new threshold makes the fewest mistakes on these ones, where
        a near miss counts in part. It holds for every prediction until the next ``fit``.

        Args:
            outputs: What `hardware.run` or ``from_shots`` returned, or an array of outputs.
            y: Their labels, or their data set.
        """
        values = as_array("outputs", getattr(outputs, "value", outputs), real=True)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(f"outputs must be one finite number a state, got shape {values.shape}")
        data = y if isinstance(y, StateDataset) else None
        labels = check_labels(y if data is None else data.labels, len(values))
        truth, known = self._expected(labels, data if labels_by_name(data) else None)
        if strays := set(truth[known].tolist()) - set(self.classes_.tolist()):
            raise ValueError(f"y must hold only {self.classes_.tolist()}, got {strays.pop()!r}")
        values, inside = values[known], truth[known] == self._labels_for(np.ones(1))
        if inside.all() or not inside.any():
            raise ValueError("y must hold states both inside and outside the phase")
        low, high = values[~inside].mean(), values[inside].mean()
        if high <= max(low, 0) or low >= 1:
            raise ValueError(
                f"outputs must be higher inside the phase, but their mean is {high:.2f} there and "
                f"{low:.2f} outside. The device's errors may have swamped the signal"
            )
        trials = np.linspace(max(low, 0), min(high, 1), 201)[1:-1]
        margins = (values - trials[:, None]) * np.where(inside, 1, -1) / (high - low)
        self.threshold_ = float(trials[expit(-10 * margins).sum(1).argmin()])
        return self

    @property
    def _threshold(self) -> float:
        return getattr(self, "threshold_", THRESHOLD)

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the output's distance from the threshold: positive means ``classes_[1]``."""
        distance = self.output(X) - self._threshold
        return distance if self._phase_is_second() else -distance

    def predict(self, X: Any) -> np.ndarray:
        """Return the label of each state."""
        outputs = self.output(X)
        if self.phase is None:
            warn_if_renumbered(X, getattr(self, "phase_labels_", {}))
        return self._labels_for(outputs)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return (n_states, 2): the output cut to [0, 1] is the score for being in the phase.

        A fitted threshold is mapped to 0.5.
        """
        inside = np.interp(self.output(X), [0, self._threshold, 1], [0, 0.5, 1])
        return np.column_stack(
            [1 - inside, inside] if self._phase_is_second() else [inside, 1 - inside]
        )

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy on the states of known phase. A data set's phases go by name."""
        states, given = split_dataset(X := as_dataset(X), y)
        found = self._labels_for(self.output(states))
        labels, weights = check_labels(given, len(found)), check_weights(sample_weight, len(found))
        truth, known = self._expected(labels, X if labels_by_name(X, y) else None)
        if not (weights * known).any():
            raise ValueError("y must hold a known label, but all are -1")
        return float(accuracy_score(truth, found, sample_weight=weights * known))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _decision(self, estimate: Estimate) -> Decision:
        value, low, high, _ = estimate
        [label] = unbatched([self._labels_for(np.atleast_1d(value))], np.ndim(value) == 0)
        return Decision(label, *estimate, (low > self._threshold) == (high > self._threshold))

    def _columns(self, samples: Any, *, progress: bool = False) -> Columns:
        outputs = in_batches(self.output, check_states(samples), progress)
        return Columns(self._labels_for(outputs), {"output": outputs})

    def _truth(self, labels: np.ndarray, data: Any) -> tuple[np.ndarray, np.ndarray]:
        named = data if labels_by_name(data) else None
        is_text = isinstance(labels.tolist()[0], str)
        if named is None and self.phase is not None and isinstance(self.phase, str) != is_text:
            return labels, known_rows(labels)  # A file's labels may already be the model's 0 and 1.
        if named is None and is_text and isinstance(self.phase, str):
            labels = np.where(np.char.lower(labels) == self.phase.lower(), self.phase, labels)
        return self._expected(labels, named)

    def _expected(
        self, labels: np.ndarray, named: StateDataset | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the right predictions, and which are known. The names in ``named`` decide."""
        if named is not None and (names := self._names_inside(named)):
            return self._labels_for(np.isin(named.phases, names)), known_phases(named)
        if self.phase is not None:
            known = known_rows(labels) if named is None else labels != UNKNOWN_LABEL
            return self._labels_for(self._is_phase(labels)), known
        return labels, (labels != UNKNOWN_LABEL) | (self.classes_.tolist() != [0, 1])

    def _labels_for(self, outputs: np.ndarray) -> np.ndarray:
        return self.classes_[((outputs > self._threshold) == self._phase_is_second()).astype(int)]

    def _phase_is_second(self) -> bool:
        return bool(getattr(self, "phase_class_", self.classes_[1]) == self.classes_[1])

    def _names_inside(self, data: StateDataset) -> list[str]:
        """Return the names that count as the phase, if names are to decide."""
        if self.phase is not None:
            return [self.phase] if isinstance(self.phase, str) else []
        learned = getattr(self, "phase_labels_", {})
        if marks_one_phase(data) and not learned.keys() & set(data.phase_names):
            return []
        return [name for name, label in learned.items() if label == self.classes_[1]]

    def _is_phase(self, labels: np.ndarray) -> np.ndarray:
        if isinstance(self.phase, str) != isinstance(labels.tolist()[0], str):
            raise ValueError(
                f"phase is {self.phase!r}, but labels are like {labels.tolist()[0]!r}. Pass the "
                "whole data set, or its phases as y"
            )
        return np.asarray(labels == self.phase)

    def _sides(self, X: Any, y: Any, weights: np.ndarray) -> Sides:
        """Read the training labels, of which those with a weight of zero do not count."""
        labels, by_name = check_labels(split_dataset(X, y)[1], len(weights)), labels_by_name(X, y)
        if self.phase is None:
            known = _known_labels(X, y, labels) & (weights > 0)
            classes = np.unique(labels[known])
            if len(classes) > 2:
                raise ValueError(
                    f"y must hold two classes, got {len(classes)}. Name one with phase=, or use "
                    "QCNNClassifier"
                )
            if len(classes) == 2 and not (by_name and marks_one_phase(X)):
                _warn_of_choice(classes, by_name)
            top = classes[-1] if len(classes) else None
            return Sides(labels == top, known, classes, top, by_name)
        named = bool(by_name) and isinstance(self.phase, str)
        labels = X.phases if named else labels
        known = (known_phases(X) if named else _known_labels(X, y, labels)) & (weights > 0)
        inside, classes = self._is_phase(labels), np.unique(labels[known])
        if not inside[known].any():
            raise ValueError(f"phase must be one of {classes.tolist()}, got {self.phase!r}")
        if len(classes) == 2 and not named:
            return Sides(inside, known, classes, labels[inside][0], {})
        return Sides(inside, known, np.unique(inside[known]).astype(int), 1, {})

    def _adopt(self, sides: Sides) -> None:
        self.classes_, self.phase_class_ = sides.classes, sides.phase_class
        self.phase_labels_ = sides.phase_labels
        self.__dict__.pop("threshold_", None)


def _known_labels(X: Any, y: Any, labels: np.ndarray) -> np.ndarray:
    return labels != UNKNOWN_LABEL if labels_by_name(X, y) else known_rows(labels)


def _warn_of_choice(classes: np.ndarray, by_name: dict[str, int]) -> None:
    """Say which of two names means the phase, since only their order decided that."""
    name_of = {label: name for name, label in by_name.items()}
    outside, inside = (name_of.get(label, label) for label in classes.tolist())
    if isinstance(inside, str):
        warnings.warn(
            f"taking {inside!r} as the phase to recognise, because it sorts after {outside!r}. "
            f"To choose, set phase={outside!r} or phase={inside!r}",
            stacklevel=4,
        )
