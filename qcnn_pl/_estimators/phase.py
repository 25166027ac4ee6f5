"""The paper's trained classifier."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pennylane as qp
import torch
from sklearn.utils.validation import check_is_fitted

from .._execution import Backend
from .._files.storage import PathLike
from .._measurement import Decision
from .._model.qcnn import QCNN
from .._states import Batch, check_states
from .._utils.checks import RandomState, check_positive, check_real
from ..datasets._internal import as_dataset
from .inputs import check_weights, either
from .labels import find_classes
from .objective import Objective
from .phase_rule import PhaseRule, Sides
from .schedule import Defaults, OptimizerChoice, compares_losses
from .trainable import Trainable

_ON_VECTORS = Defaults("uniform", learning_rate=0.1, max_iter=300, batch_size=256)
_ON_MPS = Defaults("small", learning_rate=0.03, max_iter=400, batch_size=4)
_PHASE_WEIGHT, _SCRAMBLING = 3.0, 1.0
# The costs of Pauli propagation shrink the output, so the phase has to pull harder.
_PROPAGATED_PHASE_WEIGHT = 6.0


class PhaseClassifier(PhaseRule, Trainable):
    """Learn whether a state is in one phase, as the paper does.

    The QCNN's ⟨X⟩ is fitted to 1 in the phase and to 0 outside, by the mean squared error. An
    output of 0 means a random outcome, which is also what a phase that the model has never seen
    tends to give.

    Settings left at None take values that suit the kind of states. We add two things to the paper's
    loss, ``phase_weight`` and ``scrambling``, so that the result depends less on the seed. With the
    bold driver or L-BFGS they are off by default.

    Args:
        architecture: ``"cong"``, ``"brickwork"``, or a `QCNN`, which is copied.
        phase: The label, or a data set's name, of the phase to recognise against all others. By
            default, the greater of two labels.
        depth: The number of units. By default, as many as the chain holds, or for a local
            read-out as in `QCNN.cong` and `QCNN.brickwork`.
        read_out: ``"local"`` averages ⟨X⟩ over the bulk, as in `QCNN`. The classifier then fits on
            one length and predicts on any.
        init: ``"uniform"``, ``"small"`` or, for ``"cong"``, ``"exact"``. None lets a `QCNN` keep
            its weights for the first start.
        phase_weight: How much more a state in the phase counts than one outside. On a short chain
            the output fades before the boundary, and a weight above 1 makes up for that.
        scrambling: The weight of a second loss. It takes states from outside the phase, applies a
            random Pauli operator to every qubit, and trains their output towards 0. This makes the
            model rely less on local averages.
        optimizer: ``"adam"``, the paper's ``"bold-driver"`` with its stopping rule, ``"spsa"`` for
            devices, a torch optimiser's class, or a function from the parameters to one.
        learning_rate: The first learning rate.
        max_iter: The number of steps, or for the bold driver the most.
        batch_size: The number of states in a step.
        augment: A function ``(states, rng)`` that returns a random variant of each state of a step.
            It gets an array or a list of MPS, and a numpy generator.
        tol: The bold driver stops when the loss changes by less than this.
        n_restarts: The number of starts. The one with the lowest loss is kept.
        warm_start: Whether `fit` goes on from the weights of the last fit.
        bond_dim: Compress MPS to this bond dimension, when fitting and when predicting.
        backend, diff_method, shots, noise_model: As for `QCNN`. They can be changed after fitting.
        max_weight, max_span: The Pauli strings that are kept for `Shadows` and for
            ``backend="qcnn.pauli"``, as in `QCNN`.
        dtype: ``torch.float32``, the default, or ``torch.float64``.
        n_jobs: The number of starts to run at once, through joblib.
        checkpoint_dir: A folder for checkpoints. Running the same fit again resumes from them.
        progress: Whether to show a progress bar.
        random_state: The source of the first weights, the minibatches and the shots.

    Attributes:
        model_: The trained `QCNN`.
        classes_: The two labels. They are 0 and 1 if ``phase`` is a data set's name, or one of more
            than two labels.
        phase_class_: The label in ``classes_`` that means "in the phase".
        phase_labels_: Without ``phase``, the label of each phase that the training set named.
        loss_history_: The loss at each step.
        n_iter_: The number of steps of the last fit.
        restart_losses_: The final loss of each start.
        discarded_weight_: For each training state, the infidelity of its compression to
            ``bond_dim``.
        kept_norm_: After a fit by Pauli propagation, the share of the observable's squared norm on
            the strings that are kept. Otherwise None.

    >>> from qcnn_pl import datasets
    >>> data = datasets.make_cluster_ising(9, [(h1, 0.0) for h1 in (0.0, 0.4, 1.6, 2.0)])
    >>> PhaseClassifier(max_iter=60).fit(data.states, data.labels).predict(data.states)
    array([1, 1, 0, 0])
    """

    _model_class = QCNN

    def __init__(
        self,
        architecture: str | QCNN = "cong",
        *,
        phase: Any = None,
        depth: int | None = None,
        read_out: str | None = None,
        init: str | None = None,
        phase_weight: float | None = None,
        scrambling: float | None = None,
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
        """Train on vectors (n_states, 2**n), density matrices, MPS, shadows or a whole data set.

        Beside labels 0 and 1, a label −1 means unknown, and its state is skipped.
        """
        states = check_states(X := as_dataset(X))
        if is_warm := self._is_warm():
            self._check_columns(X, reset=False)
        weights = check_weights(sample_weight, len(states))
        sides = self._sides(X, y, weights)
        inside = sides.inside[sides.known]
        find_classes(sides.classes)
        self._check_warm_start(sides)
        if not sides.known.all():
            states, weights = states[sides.known], weights[sides.known]

        def build(init: str, seed: int, redraw: bool) -> QCNN:
            model = self._make_qcnn(states.n_qubits, self.depth, init, seed, redraw=redraw)
            if isinstance(model.observable, list):
                raise ValueError(
                    "architecture must have one observable, got a list; use QCNNClassifier"
                )
            return model

        phase_weight, scrambling = self._loss_settings(states)
        objective = Objective(
            _squared_errors,
            states,
            torch.tensor(inside, dtype=torch.float32),
            torch.from_numpy(np.where(inside, phase_weight, 1) * weights),
            scrambling,
            self._augmentation(states, check_states),
        )
        defaults = _ON_MPS if states.is_factored else _ON_VECTORS
        self._fit(
            build, objective, defaults._replace(init="small") if self._is_local() else defaults
        )
        self._adopt(sides)
        self._check_columns(X, reset=not is_warm)
        return self

    def output(self, X: Any) -> np.ndarray:
        """Return the QCNN's output for each state: ⟨X⟩, unless it has an observable of its own."""
        return self._apply(self._inputs(X))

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
            A named tuple of the ``label``, the output as ``value``, ``low`` and ``high``, the
            ``shots``, and whether the label ``is_certain``: the interval leaves out 0.5.
        """
        model = self._reader_of(bits, n_qubits)
        return self._decision(model.from_shots(bits, counts, confidence=confidence))

    def _inputs(self, X: Any) -> Batch:
        check_is_fitted(self)
        self._check_columns(X, reset=False)
        return check_states(as_dataset(X), None if self._is_local() else self.n_qubits_)

    def _check_warm_start(self, sides: Sides) -> None:
        if not self._is_warm():
            return
        if sides.classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"warm_start needs classes {self.classes_.tolist()} again, got "
                f"{sides.classes.tolist()}"
            )
        learned, own = getattr(self, "phase_labels_", {}), sides.phase_labels
        if any(own[name] != learned[name] for name in own.keys() & learned.keys()):
            raise ValueError(f"warm_start needs the phases {learned} again, got {own}. Set phase=")

    def _loss_settings(self, states: Batch) -> tuple[float, float]:
        plain = compares_losses(self.optimizer)
        propagates = self._propagates(self._run_options(), states)
        usual = _PROPAGATED_PHASE_WEIGHT if propagates else _PHASE_WEIGHT
        phase_weight = either(self.phase_weight, 1 if plain else usual)
        scrambling = either(self.scrambling, 0 if plain else _SCRAMBLING)
        return (
            check_positive("phase_weight", phase_weight),
            check_real("scrambling", scrambling, minimum=0),
        )


def _squared_errors(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    return (outputs - targets.to(outputs)) ** 2 / 2
