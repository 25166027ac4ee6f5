"""The classifier that has nothing to learn."""

from typing import Any, Self

import numpy as np
import torch

from .._exact.model import OWN_PHASE, ExactQCNN
from .._measurement import Decision, Estimate, as_records, unbatched
from .._protocol import MeasuredCircuit
from .._states import check_states
from ..datasets import StateDataset
from .inputs import split_dataset
from .phase_rule import PhaseRule, Sides
from .saving import Savable


class ExactPhaseClassifier(PhaseRule, Savable):
    """Recognise the cluster (SPT) phase with the paper's `ExactQCNN`, on chains of any length.

    It predicts without being fitted: 1 in the phase, 0 outside.

    Args:
        depth: The number of units. By default, as many as the chain holds.
        majority: Make every second unit a majority vote, as in `ExactQCNN`.
        phase: The label or name of the cluster phase in your data. By default, a data set's
            ``"SPT"``, or else the greater of two labels.

    >>> from qcnn_pl import datasets
    >>> data = datasets.make_cluster_ising(9, [(0.3, 0.0), (1.7, 0.0)])
    >>> ExactPhaseClassifier().predict(data.states)
    array([1, 0])
    """

    classes_ = np.array([0, 1])

    def __init__(
        self, depth: int | None = None, *, majority: bool = False, phase: Any = None
    ) -> None:
        self.depth = depth
        self.majority = majority
        self.phase = phase

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the states, and note the two labels of ``y`` for `predict`. Nothing is trained."""
        states = check_states(X)
        ExactQCNN(states.n_qubits, self.depth, majority=self.majority)
        sides = Sides(np.zeros(0), np.zeros(0), np.array([0, 1]), 1, {})
        if split_dataset(X, y)[1] is not None and not (y is None and self._goes_by_own_name(X)):
            sides = self._sides(X, y, np.ones(len(states)))
        if sides.classes.tolist() in ([0], [1]):
            sides = sides._replace(classes=np.array([0, 1], sides.classes.dtype), phase_class=1)
        if len(sides.classes) != 2:
            raise ValueError(f"y must hold two classes, got {sides.classes.tolist()}")
        self._adopt(sides)
        self.n_qubits_ = states.n_qubits
        return self

    def output(self, X: Any) -> np.ndarray:
        """Return the QCNN's output in [−1, 1] for each state."""
        states = check_states(X)
        with torch.no_grad():
            values = ExactQCNN(states.n_qubits, self.depth, majority=self.majority)(states)
        return np.atleast_1d(values.numpy(force=True)).astype(float)

    def from_shots(self, bits: Any, counts: Any = None, *, confidence: float = 0.95) -> Decision:
        """Predict from the bits of all wires after `ExactQCNN.measurement_circuit`.

        The arguments and the result are those of `PhaseClassifier.from_shots`.
        """
        records, is_alone = as_records(bits, counts)
        found = [
            self._on_chain((0, *np.shape(rows))[-1]).from_shots(rows, n, confidence=confidence)
            for rows, n in records
        ]
        columns = [np.array(column) for column in zip(*found, strict=True)]
        return self._decision(Estimate(*unbatched(columns, is_alone)))

    def _programs(
        self, n_qubits: int | None = None, part: str | None = None
    ) -> list[MeasuredCircuit]:
        return self._on_chain(n_qubits)._programs(None, part)

    def _widths(self, n_qubits: int | None = None) -> list[int] | None:
        return None if n_qubits is None else [n_qubits]

    def _on_chain(self, n_qubits: int | None) -> ExactQCNN:
        """Return the circuit on ``n_qubits``, by default the length of the fit."""
        length = getattr(self, "n_qubits_", None) if n_qubits is None else n_qubits
        if length is None:
            raise ValueError(
                "this classifier does not know the length of the chain. Fit it, give a sample, or "
                "use ExactQCNN(n_qubits)"
            )
        return ExactQCNN(length, self.depth, majority=self.majority)

    def _goes_by_own_name(self, X: Any) -> bool:
        is_named = isinstance(X, StateDataset) and self.phase is None
        return is_named and (OWN_PHASE in X.phase_names or X.family == "four_phase")

    def _names_inside(self, data: StateDataset) -> list[str]:
        return [OWN_PHASE] if self._goes_by_own_name(data) else super()._names_inside(data)

    def __sklearn_is_fitted__(self) -> bool:
        return True
