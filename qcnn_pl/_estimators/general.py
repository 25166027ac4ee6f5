"""The classifier for any classes and any features."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pennylane as qp
import scipy.special
import torch
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight

from .._execution import Backend
from .._files.storage import PathLike
from .._measurement import Decision
from .._model.qcnn import QCNN
from .._protocol import Columns, name_columns
from .._utils.checks import RandomState
from ..datasets import StateDataset
from ..datasets._internal import UNKNOWN_LABEL, as_dataset
from .from_shots import choose_class
from .inputs import check_weights, split_dataset
from .labels import check_labels, find_classes, labels_by_name, renumbered, warn_if_renumbered
from .network import FilterBank, wires_for
from .on_features import OnFeatures
from .schedule import OptimizerChoice


class QCNNClassifier(ClassifierMixin, OnFeatures):
    """A QCNN for any number of classes, on features, on states of any kind, or on shadows.

    Each class has one outcome of the last measurement. Training minimises the cross-entropy of a
    softmax over the probabilities of those outcomes. If you pass a `QCNN` with observables of its
    own, they replace the outcomes. It then needs one observable for each class, or a single one for
    two classes, or any number with ``head=True``.

    Args:
        architecture: ``"brickwork"``, ``"cong"``, or a `QCNN`, which is copied.
        encoding: ``"amplitude"`` pads each row to a power of two and normalises it, so states
            pass unchanged. ``"angle"`` turns one qubit by each feature: scale them to [0, π].
            It takes images (n, rows, columns) too, with or without a channel axis of one. A
            function may map rows to states instead.
        depth: The number of units. By default, the most that leave enough output wires.
        read_out: ``"local"`` gives each filter one output, the mean of ⟨X⟩ over the bulk, as in
            `QCNN`. The classifier then fits on one length and predicts on any.
        n_filters: The number of QCNNs that run side by side on copies of the input.
        n_ancillas: The number of extra wires in |0⟩ at the end of the chain. More are added if
            the classes, or a given `QCNN`, need them.
        head: Whether a trained linear layer maps all the filters' outcomes to the classes.
        class_weight: ``"balanced"``, or a weight for each label or for each name of a phase.
        early_stopping: Whether to hold out states, stop when their loss no longer falls by
            ``tol``, and keep the weights at its minimum.
        validation_fraction: The share of the states to hold out.
        n_iter_no_change: Early stopping ends the fit after this many epochs without such a fall.
        init: ``"small"`` or ``"uniform"``. None lets a `QCNN` keep its weights for the first start.
        optimizer: ``"adam"``, ``"bold-driver"``, ``"spsa"`` for devices, a torch optimiser's
            class, or a function from the parameters to an optimiser.
        learning_rate: The first learning rate.
        max_iter: The number of steps.
        batch_size: The number of samples in a step.
        augment: A function ``(samples, rng)`` that returns a random variant of each sample of a
            step, before the encoding. ``rng`` is a numpy generator.
        tol: The least change of the loss that counts, for early stopping and the bold driver.
        n_restarts: The number of starts. The one with the lowest loss is kept.
        warm_start: Whether `fit` goes on from the weights of the last fit.
        bond_dim: Compress MPS to this bond dimension, when fitting and when predicting.
        backend, diff_method, shots, noise_model: As for `QCNN`. Each one that is set replaces the
            architecture's own, and they can be changed after fitting.
        max_weight, max_span: The Pauli strings that are kept for `Shadows` and for
            ``backend="qcnn.pauli"``, as in `QCNN`.
        dtype: ``torch.float32``, the default, or ``torch.float64``.
        n_jobs: The number of starts to run at once, through joblib.
        checkpoint_dir: A folder for checkpoints. Running the same fit again resumes from them.
        progress: Whether to show a progress bar.
        random_state: The source of the first weights, the minibatches and the shots.

    Attributes:
        model_: The trained torch module, from states to scores. ``model_.filters`` are its QCNNs.
        classes_: The labels, sorted.
        phase_labels_: The label of each phase, if the training set named them.
        n_qubits_: The length of the chain, ancillas included.
        image_shape_, column_names_: The layout of the training samples. Later inputs must have the
            same.
        validation_history_: With early stopping, the held-out loss after each epoch.
        loss_history_: The loss at each step.
        n_iter_: The number of steps of the last fit.
        restart_losses_: The final loss of each start.
        discarded_weight_: For each training state, the infidelity of its compression to
            ``bond_dim``.
        kept_norm_: After a fit by Pauli propagation, the share of the observable's squared norm on
            the strings that are kept. Otherwise None.

    >>> X = [[9, 1, 0, 0], [8, 0, 1, 0], [0, 1, 9, 8], [1, 0, 8, 9]]
    >>> QCNNClassifier().fit(X, ["left", "left", "right", "right"]).predict([[7, 1, 1, 0]])
    array(['left'], dtype='<U5')
    """

    def __init__(
        self,
        architecture: str | QCNN = "brickwork",
        *,
        encoding: str | Callable[..., Any] = "amplitude",
        depth: int | None = None,
        read_out: str | None = None,
        n_filters: int = 1,
        n_ancillas: int = 0,
        head: bool = False,
        class_weight: str | Mapping[Any, float] | None = None,
        early_stopping: bool = False,
        validation_fraction: float = 0.2,
        n_iter_no_change: int = 20,
        init: str | None = None,
        optimizer: OptimizerChoice = "adam",
        learning_rate: float | None = None,
        max_iter: int | None = None,
        batch_size: int | None = None,
        augment: Callable[[Any, np.random.Generator], Any] | None = None,
        tol: float = 1e-5,
        n_restarts: int = 1,
        warm_start: bool = False,
        bond_dim: int | None = None,
        backend: Backend = "auto",
        diff_method: str = "auto",
        shots: int | None = None,
        noise_model: qp.NoiseModel | None = None,
        max_weight: int | None = None,
        max_span: int | None = None,
        dtype: torch.dtype | None = None,
        n_jobs: int | None = None,
        checkpoint_dir: PathLike | None = None,
        progress: bool = False,
        random_state: RandomState = 0,
    ) -> None:
        self._store(locals())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Train on features (n_samples, n_features), states, or a whole data set.

        A data set's states of unknown phase are skipped, here and in `score`.
        """
        warm = self._is_warm()
        learned = getattr(self, "phase_labels_", {}) if warm else {}
        names = labels_by_name(X, y) | learned
        X, y, sample_weight = _labelled(X, y, sample_weight, learned)
        samples = self._read(X, reset=not warm)
        labels, weights = check_labels(y, len(samples)), check_weights(sample_weight, len(samples))
        classes = find_classes(labels)
        find_classes(labels[weights > 0])
        if warm and classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"warm_start needs classes {self.classes_.tolist()} again, got {classes.tolist()}"
            )
        if not (used := weights > 0).all():
            samples, labels, weights = samples[used], labels[used], weights[used]
        present, rows = np.unique(labels, return_inverse=True)
        class_weight = self.class_weight
        if isinstance(class_weight, Mapping):
            class_weight = {names.get(key, key): value for key, value in class_weight.items()}
        shares = compute_class_weight(
            class_weight, classes=present, y=labels, sample_weight=weights
        )
        self._fit_network(
            samples,
            _entropies,
            np.searchsorted(classes, labels),
            weights * shares[rows],
            n_outputs=len(classes),
            fewest_wires=wires_for(len(classes)),
            strata=labels,
        )
        self.classes_: np.ndarray = classes
        self.phase_labels_ = names
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the scores (n_samples, n_classes); for two classes, the second minus the first."""
        scores = self._outputs(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> np.ndarray:
        """Return the label of each sample."""
        best = self._outputs(X).argmax(1)
        warn_if_renumbered(X, getattr(self, "phase_labels_", {}))
        return self.classes_[best]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the softmax of the scores, (n_samples, n_classes)."""
        return scipy.special.softmax(self._outputs(X), axis=1)

    def from_shots(
        self,
        bits: Any,
        counts: Any = None,
        *,
        confidence: float = 0.95,
        n_qubits: int | None = None,
    ) -> Decision:
        """Predict from what a device measured for the exported programs, or from `Shadows`.

        Args:
            bits, counts, confidence: As for `QCNN.from_shots`.
            n_qubits: For a local read-out, the length of the chain, if not that of the fit.

        Returns:
            A named tuple of the ``label``, the classes' probabilities as ``value``, ``low`` and
            ``high``, the ``shots``, and whether the label ``is_certain`` at this confidence.
        """
        scores = self._reader_of(bits, n_qubits).readings(bits, counts)
        return choose_class(scores, self.classes_, confidence)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy. A data set's phases are compared by name, not by number."""
        learned = getattr(self, "phase_labels_", {})
        return float(super().score(*_labelled(X, y, sample_weight, learned)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Amplitude encoding discards a row's norm and sign, so two features become one angle.
        tags.classifier_tags.poor_score = self.encoding == "amplitude"
        return tags

    def _columns(self, samples: Any, *, progress: bool = False) -> Columns:
        chances = self.predict_proba(samples)
        return Columns(
            self.classes_[chances.argmax(1)], name_columns({"p": chances}, self.classes_)
        )

    def _shot_columns(self, found: Any) -> Columns:
        scores = name_columns(
            {"p": found.value, "low": found.low, "high": found.high}, self.classes_
        )
        return Columns(found.label, scores | {"shots": found.shots}, found.is_certain)

    def _truth(self, labels: np.ndarray, data: Any) -> tuple[np.ndarray, np.ndarray]:
        if data is None:
            return labels, np.full(len(labels), True)
        labels = renumbered(data, getattr(self, "phase_labels_", {}))
        return labels, labels != UNKNOWN_LABEL

    def _make_network(self, filters: list[QCNN], n_outputs: int) -> FilterBank:
        return FilterBank(filters, n_outputs, bool(self.head))

    def _depth_for(self, n_qubits: int, fewest_wires: int) -> int | None:
        depth = super()._depth_for(n_qubits, fewest_wires)
        if depth != 0 or not super()._depth_for(n_qubits, 1):
            return depth
        if self.head:
            return 1
        warnings.warn(
            f"the classes need {fewest_wires} of the {n_qubits} qubits, which leaves no room to "
            "pool: the model is one general gate, with no convolution. For a QCNN, set head=True "
            "or add n_ancillas; to keep this model, set depth=0",
            stacklevel=4,
        )
        return 0


def _labelled(
    X: Any, y: Any, sample_weight: Any, learned: Mapping[str, int]
) -> tuple[Any, Any, Any]:
    """Split a data set, without its states of unknown phase, and with labels as ``learned``."""
    if not isinstance(X := as_dataset(X), StateDataset) or y is not None:
        return *split_dataset(X, y), sample_weight
    known = X.labels != UNKNOWN_LABEL
    if not known.any():
        raise ValueError("y must be given, since every label of the data set is -1: unknown")
    if not known.all():
        X, sample_weight = X[known], check_weights(sample_weight, len(X))[known]
    return X.states, renumbered(X, learned), sample_weight


def _entropies(scores: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.cross_entropy(scores, targets, reduction="none")
