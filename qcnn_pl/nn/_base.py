"""The base of all layers: their wires, their weights, and running alone."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import torch
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires
from torch.nn.parameter import UninitializedParameter, is_lazy
from torch.nn.utils import parametrize
from torch.nn.utils.prune import BasePruningMethod
from torch.nn.utils.spectral_norm import SpectralNorm
from torch.nn.utils.weight_norm import WeightNorm

from .._circuits.program import Circuit, Program, Stage
from .._engines import dense
from .._execution.gradients import refusing_wrong_slopes
from .._files.stored import Stored, is_ours
from .._fingerprint import declare_reads
from .._states import check_dtype, check_states
from .._utils.bridge import full_precision
from .._utils.checks import RandomState, check_choice, check_int, make_rng
from .._utils.memory import require_memory
from ..templates._internal import UserGate, check_wires, takes_any_weights

RANDOM_INITS = ("uniform", "small")
_SMALL_SPREAD = 0.1
# A weight, its gradient, the optimiser's moments and the matrices that are made from it.
_BYTES_PER_WEIGHT = 256
_WEIGHT_NAMES = {f"weights{part}" for part in ("", "_orig", "_mask", "_g", "_v", "_u")}


class Layer(Stored, torch.nn.Module):
    """The base of every layer, yours included: some gates, and the weights that they read.

    A subclass defines `weight_shape` and `circuit` and, if it pools, `kept_wires`. It then runs
    on every backend, and draws, exports and saves like ours. A layer gets its wires and its
    weights from the `QCNN` that it joins or, on its own, from the first states that it sees.

    Args:
        wires: For use outside a `QCNN`: the qubits to act on. By default, all.
        init: ``"uniform"`` in [0, 2π), or ``"small"``. In a `QCNN`, a layer that is left at
            ``"uniform"`` follows the model's ``init``.
        dtype: ``torch.float32`` or ``torch.float64``. By default, torch's.
        random_state: The source of the weights. None follows the model, or ``torch.manual_seed``.

    Attributes:
        weights: The trainable weights, once the layer has wires.
        wires: The wires that it acts on, or None.

    >>> import pennylane as qp
    >>> class Ring(Layer):
    ...     def weight_shape(self, n_wires):
    ...         return (n_wires,)
    ...     def circuit(self, weights, wires):
    ...         for i, wire in enumerate(wires):
    ...             qp.CRY(2 * weights[i], [wires[i - 1], wire])
    >>> Ring(wires=range(3))(torch.eye(8)[:5]).shape
    torch.Size([5, 8])
    """

    _arguments: tuple[tuple[Any, ...], dict[str, Any]] | None = None
    _program: Program | None = None

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        layer = super().__new__(cls)
        if not is_ours(cls):  # They let `load` make the user's layer again.
            vars(layer)["_arguments"] = args, kwargs
        return layer

    def __init__(
        self,
        *,
        wires: Iterable[int] | None = None,
        init: str = "uniform",
        dtype: torch.dtype | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__()
        self.wires: tuple[int, ...] | None = None
        self.weights = UninitializedParameter(dtype=check_dtype(dtype, torch.get_default_dtype()))  # type: ignore[call-arg]
        self._init = check_choice("init", init, RANDOM_INITS)
        self._random_state = random_state
        if wires is not None:
            place(self, wires)

    def weight_shape(self, n_wires: int) -> tuple[int, ...]:
        """Return the shape of the weights on ``n_wires``; ``(0,)`` for a layer without any."""
        raise TypeError(f"{type(self).__name__} must define weight_shape(self, n_wires)")

    def circuit(self, weights: Any, wires: Sequence[int]) -> None:
        """Queue PennyLane gates on ``wires``. ``weights`` is a tensor in double precision."""
        raise TypeError(f"{type(self).__name__} must define circuit(self, weights, wires)")

    def kept_wires(self, wires: Sequence[int]) -> Sequence[int]:
        """Return those of ``wires`` that the next layer acts on. By default, all."""
        return wires

    def template(self, weights: TensorLike = None) -> Operator:
        """Return the layer as a PennyLane operation, with its own weights unless given others."""
        if self.wires is None:
            raise ValueError("the layer has no wires yet: pass wires, or put it in a QCNN")
        return self._operation(current_weights(self) if weights is None else weights, self.wires)

    def forward(self, states: Any) -> torch.Tensor:
        """Apply the layer's gates to state vectors (batch, 2**n) and return the new vectors."""
        batch = check_states(states)
        if not batch.is_pure:
            raise TypeError("states must be pure for a layer on its own; a QCNN takes the rest")
        require_memory(
            64 * len(batch) * 2**batch.n_qubits,
            f"A {type(self).__name__} layer on its own returns vectors, and on {batch.n_qubits} "
            "qubits that",
            "Put the layer in a QCNN, which takes MPS as they are, or for a new MPS give the layer "
            "wires and call state.apply(layer.template).",
        )
        wires = self.wires or place(self, range(batch.n_qubits))
        if batch.n_qubits <= max(wires):
            raise ValueError(f"states must cover wires {wires}, got {batch.n_qubits} qubits")
        if self._program is None or self._program.n_wires != batch.n_qubits:
            self._program = Program(batch.n_qubits, [stage_of(self)])
        elif changed := self._program.changed_stages():
            self._program = self._program.revised(changed, self._program.n_wires, [stage_of(self)])
        weights = [self.weights]
        like, program = check_precision(weights), self._program.at(weights)
        if program.measured:
            raise ValueError("a layer that measures leaves no state vectors; put it in a QCNN")
        circuit = Circuit(program, weights, like)
        with full_precision():
            wiring, matrices = circuit.gates()
            vectors = batch.dense().data.to(circuit.like.device, circuit.like.dtype.to_complex())
            vectors = refusing_wrong_slopes(dense.evolve(wiring, matrices, vectors), circuit)
        return vectors[0] if batch.single else vectors

    def extra_repr(self) -> str:
        return f"n_wires={len(self.wires)}" if self.wires else ""

    def _operation(self, weights: TensorLike, wires: tuple[int, ...]) -> Operator:
        flat = weights.double() if torch.is_tensor(weights) else weights
        return UserGate(flat.reshape(-1), wires, gate=_LayerFunction(self, tuple(weights.shape)))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_program", None)
        if "weights" in state:  # Pruning left a product here, which it will make again.
            state["weights"] = state["weights"].detach()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_programs", None)  # Version 0.1 stored these.
        super().__setstate__(state)

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars or is_lazy(self.weights))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        loaded = state_dict.get(prefix + "weights")
        if is_lazy(self.weights) and loaded is not None and not is_lazy(loaded):
            self.weights.materialize(loaded.shape)
        super()._load_from_state_dict(state_dict, prefix, *rest)


declare_reads(Layer, "wires", "template", "_operation", "circuit")


class _LayerFunction:
    """A layer's `circuit`, as a gate function of its flattened weights."""

    may_queue_nothing = True  # It may pool by discarding.

    def __init__(self, layer: Layer, shape: tuple[int, ...]) -> None:
        self.layer, self.shape, self.__name__ = layer, shape, kind_of(layer).__name__

    def __call__(self, weights: TensorLike, wires: Wires) -> None:
        try:
            self.layer.circuit(weights.reshape(self.shape), wires.tolist())
        except RuntimeError as error:
            if "numpy()" not in str(error):
                raise
            # torch advises to detach the weights, which would stop their training without a word.
            raise TypeError(
                f"{self.__name__}.circuit must do its arithmetic with torch or qp.math, since "
                "numpy's functions cannot carry the gradient of the weights"
            ) from error


def kind_of(layer: Layer) -> type:
    """Return the layer's class, which torch's parametrisations replace by a subclass."""
    return parametrize.type_before_parametrizations(layer)


def constructor_arguments(layer: Layer) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return what a user's layer was made with."""
    return layer._arguments or ((), {})


def current_weights(layer: Layer) -> torch.Tensor:
    """Return the weights. Pruning sets them when a layer is called, which a QCNN never does."""
    for hook in layer._forward_pre_hooks.values():
        if isinstance(hook, BasePruningMethod | SpectralNorm | WeightNorm):
            hook(layer, ())
    # A module finds its parameters only after a failed look among its attributes, which is slow.
    weights = layer._parameters.get("weights")
    return layer.weights if weights is None else weights


def check_precision(weights: Sequence[torch.Tensor]) -> torch.Tensor:
    """Return the most precise of the layers' weights."""
    best = weights[0]
    for part in weights:
        if part.dtype == torch.float64:
            best = part
        elif part.dtype != torch.float32:
            raise ValueError(
                f"weights must be torch.float32 or torch.float64, got {part.dtype}: gates are not "
                "unitary in less. Call .float() on the model"
            )
    return best


def weight_rng(random_state: RandomState) -> np.random.Generator:
    """Return the source of initial weights; None follows ``torch.manual_seed``."""
    if random_state is None:
        random_state = int(torch.randint(2**62, (), device="cpu"))
    return make_rng(random_state)


def place(
    layer: Layer,
    wires: Iterable[int],
    init: str = "uniform",
    rng: np.random.Generator | None = None,
) -> tuple[int, ...]:
    """Fix and return a layer's wires, and draw its weights unless it has some."""
    chain = tuple(check_int("a wire", wire, minimum=0) for wire in check_wires(wires))
    given: Any = layer.weight_shape(len(chain))
    sizes = given if isinstance(given, Iterable) else [given]
    shape = tuple(check_int("each size in weight_shape", size, minimum=0) for size in sizes)
    if is_lazy(layer.weights):
        require_memory(
            _BYTES_PER_WEIGHT * math.prod(shape),
            f"A {type(layer).__name__} layer on {len(chain)} wires",
            "Pool more before it, or use narrower gates.",
        )
        trainable = layer.weights.requires_grad
        layer.weights.materialize(shape)
        layer.weights.requires_grad_()
        if rng is None or layer._random_state is not None:
            rng = weight_rng(layer._random_state)
        draw_weights(layer, init if layer._init == "uniform" else layer._init, rng)
        layer.weights.requires_grad_(trainable)
    elif layer.weights.shape != shape:
        raise ValueError(f"weights must have shape {shape}, got {tuple(layer.weights.shape)}")
    layer.wires = chain
    return chain


def draw_weights(layer: Layer, init: str, rng: np.random.Generator) -> None:
    """Draw new weights, or what a pruned layer makes them from, unless they are frozen."""
    for name, weights in layer.named_parameters():
        if is_weights(name) and weights.requires_grad:
            uniform, shape = init == "uniform", weights.shape
            values = (
                rng.uniform(0, 2 * np.pi, shape) if uniform else rng.normal(0, _SMALL_SPREAD, shape)
            )
            with torch.no_grad():
                weights.copy_(torch.as_tensor(values))


def set_weights(layer: Layer, values: np.ndarray) -> None:
    """Overwrite a layer's weights."""
    with torch.no_grad():
        layer.weights.copy_(torch.from_numpy(values))


def has_user_code(layer: Layer) -> bool:
    """Say whether the layer's class, or its gate, is the user's."""
    return not is_ours(kind_of(layer)) or takes_any_weights(layer.options.get("gate"))  # type: ignore[operator, union-attr]


def stage_of(layer: Any) -> Stage:
    """Describe a placed layer to a program."""
    kind: Any = kind_of(layer)
    wires, is_own = layer.wires or (), is_ours(kind)

    def settings() -> object:
        if is_own:
            return layer.wires, tuple(layer.options.values())
        return layer.wires, tuple(layer.kept_wires(list(wires)))

    def code() -> tuple[object, ...]:
        if not is_own:  # Reading the one method is quicker than reading the whole layer.
            inherits = kind.template is Layer.template and kind._operation is Layer._operation
            return (layer.circuit if inherits and "template" not in vars(layer) else layer,)
        return (gate,) if callable(gate := layer.options.get("gate")) else ()

    shape = tuple(layer.weights.shape)
    return Stage(kind.__name__, layer.template, shape, wires, settings, code, has_user_code(layer))


def is_weights(name: str) -> bool:
    """Say whether a layer's entry is its weights, or what torch's utilities make them from."""
    return name in _WEIGHT_NAMES or name.startswith("parametrizations")
