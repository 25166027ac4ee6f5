"""Predict with several deep QCNNs: a state belongs to the model that accepts it."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._deep import OrderWarning
from .._deep.model import DeepQCNN
from .._deep.noisy import Noise, check_noise
from .._deep.simulation import as_chains
from .._estimators.saving import Savable
from .._files.stored import from_tree, to_tree
from .._measurement import Decision, Estimate, as_records, check_confidence, unbatched
from .._protocol import THRESHOLD, Columns, MeasuredCircuit, check_part, name_columns
from .._states import check_states
from .._utils.checks import RandomState, check_flag, check_int, make_rng
from .search import FitSettings, PhaseOutputs, reading_depth, run_model


class DeepEstimator(Savable):
    """What `PhaseClustering` and `DeepPhaseClassifier` share. They differ in how they fit."""

    models_: list[DeepQCNN]
    n_qubits_: int
    seed_: int

    def __init__(
        self,
        *,
        shots: int = 300,
        n_layers: int | None = None,
        symmetries: Sequence[str] | None = None,
        noise_model: Noise | None = None,
        progress: bool = False,
        random_state: RandomState = 0,
    ) -> None:
        self.shots = shots
        self.n_layers = n_layers
        self.symmetries = symmetries
        self.noise_model = noise_model
        self.progress = progress
        self.random_state = random_state

    @abstractmethod
    def _labels_of(self, models: np.ndarray) -> np.ndarray:
        """Return the label that stands for each number of a model, or for -1."""

    def output(self, X: Any) -> np.ndarray:
        """Return the output of each of ``models_``, as (n_states, n_models).

        Each model is read after its last unit. A model of a broken symmetry with three units or
        more is read one unit earlier, so that a single domain wall does not hide the order.
        """
        return self._outputs(X, self.progress)

    def predict(self, X: Any) -> np.ndarray:
        """Return the label of the model with the highest output, if that is above 0.5.

        Other states are of unknown phase. The chains may have any one length.
        """
        return self._labels_for(self.output(X))

    def from_shots(self, bits: Any, *, confidence: float = 0.95) -> Decision:
        """Predict from what a device measured for the programs of `export.to_programs`.

        Args:
            bits: For each state in turn, a record for each of ``models_``: (shots, n_qubits) bits,
                or what `io.read_shots` returns. The chains may have any one length.
            confidence: The least probability that all of a state's intervals hold.

        Returns:
            A named tuple with a row for each state: the ``label``; the ``value``, ``low`` and
            ``high`` of each model's output; the ``shots``; and whether the label ``is_certain``.
        """
        n_models = len(self._fitted_models())
        records, is_alone = as_records(bits, None)
        if not records or len(records) % n_models:
            raise ValueError(
                f"each state needs the shots of {n_models} programs, in a list in the order of "
                f"export.to_programs, but got {len(records)}"
            )
        each = 1 - (1 - check_confidence(confidence)) / n_models
        found: list[Estimate] = []
        for model, (rows, counts) in zip(cycle(self.models_), records):
            n_qubits = (0, *np.shape(rows))[-1]
            depth = reading_depth(model, n_qubits)
            found.append(
                model.resized(n_qubits).from_shots(rows, counts, confidence=each, depth=depth)
            )
        value, low, high, shots = (np.reshape(x, (-1, n_models)) for x in zip(*found, strict=True))
        # The label is certain if it stays when its model is at its lowest, and the rest at highest.
        is_best = np.arange(n_models) == best_model(value)[:, None]
        labels, worst = self._labels_for(value), self._labels_for(np.where(is_best, low, high))
        columns = [np.asarray(labels), value, low, high, shots.sum(axis=1), labels == worst]
        return Decision(*unbatched(columns, is_alone))

    def _settings(self, seed: int) -> FitSettings:
        shots, progress = check_int("shots", self.shots), check_flag("progress", self.progress)
        noise = check_noise(self.noise_model)
        return FitSettings(shots, seed, self.n_layers, self.symmetries, noise, progress)

    def _new_seed(self) -> int:
        return int(make_rng(self.random_state).integers(2**31))

    def _fitted_models(self) -> list[DeepQCNN]:
        check_is_fitted(self)
        if not self.models_:
            raise ValueError("no phase was found in the fit, so there is no circuit to run")
        return self.models_

    def _outputs(self, X: Any, progress: bool) -> np.ndarray:
        check_is_fitted(self)
        states, settings = (
            as_chains(check_states(X)),
            replace(self._settings(self.seed_), progress=progress),
        )
        return as_table([run_model(model, states, settings) for model in self.models_], len(states))

    def _labels_for(self, outputs: np.ndarray) -> np.ndarray:
        return self._labels_of(best_model(outputs))

    def _column_names(self) -> list[str]:
        return [str(number) for number in range(len(self.models_))]

    def _programs(
        self, n_qubits: int | None = None, part: str | None = None
    ) -> list[MeasuredCircuit]:
        check_part(part, "measurement")
        models = self._fitted_models()
        return [
            program._replace(
                comment=f"Program {number + 1} of {len(models)}: {model.summary}. Give the bits "
                f"of all qubits, q[0] first, to {type(self).__name__}.from_shots."
            )
            for number, model in enumerate(models)
            for program in model._programs(n_qubits)
        ]

    def _columns(self, samples: Any, *, progress: bool = False) -> Columns:
        outputs = self._outputs(samples, progress)
        scores = name_columns({"output": outputs}, self._column_names())
        return Columns(np.asarray(self._labels_for(outputs)), scores)

    def _shot_columns(self, found: Estimate | Decision) -> Columns:
        assert isinstance(found, Decision)
        parts = {"output": found.value, "low": found.low, "high": found.high}
        scores = name_columns(parts, self._column_names()) | {"shots": found.shots}
        return Columns(found.label, scores, found.is_certain)

    def _to_tree(self) -> dict[str, Any]:
        rest = copy.copy(self)
        del rest.models_
        rest.symmetries = None if self.symmetries is None else list(self.symmetries)
        models = {str(number): to_tree(model) for number, model in enumerate(self.models_)}
        return Savable._to_tree(rest) | {"models": models}

    @classmethod
    def _from_tree(cls, tree: Mapping[str, Any]) -> Self:
        estimator, models = super()._from_tree(tree), tree["models"]
        estimator.models_ = [from_tree(DeepQCNN, models[str(n)]) for n in range(len(models))]
        return estimator


def best_model(outputs: np.ndarray) -> np.ndarray:
    """Return the column of each row's highest output, or -1 if that does not pass the threshold."""
    return np.column_stack([np.full(len(outputs), THRESHOLD), outputs]).argmax(axis=1) - 1


def as_table(outputs: list[PhaseOutputs], n_states: int) -> np.ndarray:
    """Return (states, models) outputs, and warn of states that may wrongly be unknown."""
    table = np.reshape([each.values for each in outputs], (-1, n_states)).T
    is_doubtful = np.any([each.is_doubtful for each in outputs], axis=0)
    if len(rows := np.flatnonzero(is_doubtful & (best_model(table) < 0))):
        warnings.warn(
            f"no model accepts the states {rows.tolist()}, but they may be ordered: an output "
            "falls with depth as it does when bonds were cut too far, or round a domain wall. Try "
            "a larger bond_dim, or another length",
            OrderWarning,
            stacklevel=4,
        )
    return table
