"""The deep QCNN as users see it."""

import copy
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self, overload

import numpy as np
from pennylane.operation import Operator

from .._circuits.program import own_queue
from .._files.storage import PathLike, save_tree
from .._measurement import Basis, Estimate, Measurement, Shots, check_confidence, in_basis
from .._measurement.observables import pauli_sum
from .._protocol import MeasuredCircuit, Model, check_part
from .._states import check_states
from .._utils.checks import RandomState, check_flag, check_int, make_rng
from .._utils.labels import UNKNOWN_PHASE
from .._utils.subsets import as_dataset
from ..datasets import StateDataset
from ..templates._internal import DeepCircuit, first_stage
from . import description, verdict
from .learning import MOST_LAYERS, StageSearch
from .noisy import Noise, check_noise
from .pooling import signs_at
from .simulation import as_chains, flows_of
from .stage import FirstStage
from .symmetries import check_symmetries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_SHOTS = 1000


class DeepQCNN(Model):
    """A QCNN that is learned from a few states of one phase, and sharpens with depth.

    With growing depth its output tends to 1 inside that phase, and to 0 or below outside. One model
    serves chains of any length. Make one with `from_states`.

    Attributes:
        n_qubits: The length that `from_shots`, the circuits and the drawing are for: that of the
            training states, until the model is `resized`.
        training_flow: The outputs of the training states, (states, depths), under any noise. A
            fit to shadows has no depths.
        phase: The name that the training data set gave all its states, if it did.

    >>> from qcnn_pl import spt
    >>> model = DeepQCNN.from_states(spt.cluster_state(45), random_state=0)
    >>> model
    DeepQCNN(string order ZXZ, n_qubits=45, depth=2)
    >>> model.flow(spt.cluster_state(135), shots=10)
    array([1., 1., 1., 1.])
    """

    n_qubits: int
    training_flow: np.ndarray
    phase: str | None
    _stage: FirstStage
    _shots: int
    _noise: Noise | None
    _rng: np.random.Generator

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a DeepQCNN is learned: make one with DeepQCNN.from_states(states)")

    @classmethod
    def from_states(
        cls,
        states: Any,
        *,
        n_layers: int | None = None,
        symmetries: Sequence[str] | None = None,
        noise_model: Noise | None = None,
        progress: bool = False,
        random_state: RandomState = None,
    ) -> Self:
        """Find the order that ``states`` share, and learn the circuit that recognises it.

        Args:
            states: One or more MPS or vectors, all inside the phase. Four of 100 qubits are plenty.
                `Shadows` serve too, if ``symmetries`` are given.
            n_layers: The layers of two-qubit gates, up to 4, or 0 for a broken symmetry. By default
                the fewest that work, up to 3.
            symmetries: Pauli products that repeat along the chain, such as ``["XI", "IX"]`` for X
                on all even and on all odd sites, or ``["Z"]``. A final K stands for complex
                conjugation. By default they are found from the states.
            noise_model: A ``qp.NoiseModel`` for the gates of `measurement_circuit` and the
                read-out, or a channel on one wire, which strikes every input qubit. Majority votes
                are placed to withstand it, and the model runs under it: see `with_options`.
            progress: Whether to show a progress bar.
            random_state: The seed of the training, and of the model's shots.

        Raises:
            NoOrderError: If no order is found. It is a ``ValueError``, and gives the reason.

        Warns:
            OrderWarning: If the output on the states stays below 0.9, or rejects some of them.
        """
        if n_layers is not None:
            n_layers = check_int("n_layers", n_layers, minimum=0, maximum=MOST_LAYERS)
        group = None if symmetries is None else check_symmetries(symmetries)
        noise, rng, checked = check_noise(noise_model), make_rng(random_state), check_states(states)
        search = StageSearch(n_layers, group, noise, check_flag("progress", progress), rng)
        stage, flow, doubts = search.fit(checked)
        _warn_of(doubts)
        model = object.__new__(cls)
        model.n_qubits, model.training_flow, model._stage = checked.n_qubits, flow, stage
        model._shots, model._noise, model._rng = _DEFAULT_SHOTS, noise, rng
        model.phase = _phase_of(as_dataset(states))
        return model

    def __repr__(self) -> str:
        votes = f", votes={self.votes}" * bool(self.votes)
        return f"DeepQCNN({self.summary}, n_qubits={self.n_qubits}, depth={self.depth}{votes})"

    @property
    def kind(self) -> Literal["string", "broken symmetry"]:
        """Whether the order is a ``"string"`` order or a ``"broken symmetry"``."""
        return "string" if self._stage.layout.is_string else "broken symmetry"

    @property
    def summary(self) -> str:
        """The order in a few words, such as "string order ZXZ" or "ferromagnet along X"."""
        return description.summary_of(self._stage)

    @property
    def symmetries(self) -> tuple[str, ...]:
        """The generators of the states' symmetries. `describe` says if the axes are rotated."""
        return self._stage.group.names

    @property
    def checks(self) -> list[Operator]:
        """What the first stage measures at the start of the chain, as Pauli sums on the input.

        They repeat along the chain, and are +1 where the order has no defect.
        """
        return description.checks_of(self._stage)

    @property
    def n_layers(self) -> int:
        """The layers of two-qubit gates in the first stage."""
        return self._stage.layout.n_layers

    @property
    def depth(self) -> int:
        """The number of pooling units on `n_qubits`."""
        return self._stage.layout.check_depth(self.n_qubits, None)

    @property
    def votes(self) -> tuple[int, ...]:
        """The depths, from 1 to `depth`, at which the unit is a majority vote."""
        return tuple(depth for depth in self._stage.layout.votes if depth <= self.depth)

    def describe(self) -> str:
        """Return what was found, for printing: the order, the symmetries and the checks."""
        lines = description.findings(self._stage)
        lines["Circuit"] = description.circuit_written(self._stage.layout, self.n_qubits)
        lines["Training"] = (
            f"the output flows {verdict.written(self.training_flow.mean(0))}"
            if self.training_flow.size
            else f"on shadows, which give no flow; the checks reach {self._stage.strength:.2f}"
        )
        return "\n".join(
            textwrap.fill(
                text, 92, initial_indent=f"{heading + ':':12}", subsequent_indent=" " * 12
            )
            for heading, text in lines.items()
        )

    def resized(self, n_qubits: int) -> Self:
        """Return the same model for another length, with as many units as fit."""
        other = copy.copy(self)
        other.n_qubits = check_int("n_qubits", n_qubits)
        self._stage.layout.check_depth(other.n_qubits, None)
        return other

    def with_options(self, **options: Any) -> Self:
        """Return the same circuit, to be simulated in another way.

        Args:
            **options: Any of ``shots``, ``noise_model`` and ``random_state``. The others stay as
                they are, and so do the votes.
        """
        if unknown := options.keys() - {"shots", "noise_model", "random_state"}:
            raise TypeError(
                f"a DeepQCNN takes shots, noise_model and random_state, got {sorted(unknown)}. To "
                "run it on a PennyLane device, call its circuit in a QNode"
            )
        other = copy.copy(self)
        other._shots = check_int("shots", options.get("shots", self._shots))
        other._noise = check_noise(options.get("noise_model", self._noise))
        other._rng = make_rng(options.get("random_state", self._rng))
        return other

    def __call__(self, states: Any) -> np.ndarray:
        """Return the deepest output of each state, from 1000 shots unless `with_options` says."""
        return self.flow(states)[..., -1]

    @overload
    def flow(
        self,
        states: Any,
        *,
        shots: int | None = None,
        return_std: Literal[False] = False,
        progress: bool = False,
        random_state: RandomState = None,
    ) -> np.ndarray: ...

    @overload
    def flow(
        self,
        states: Any,
        *,
        shots: int | None = None,
        return_std: Literal[True],
        progress: bool = False,
        random_state: RandomState = None,
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def flow(
        self,
        states: Any,
        *,
        shots: int | None = None,
        return_std: bool = False,
        progress: bool = False,
        random_state: RandomState = None,
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Return the output at every depth from 0, as (states, depths), from simulated shots.

        Args:
            states: MPS or vectors of any one length. A single state gives (depths,).
            shots: The shots for each state; by default 1000, or those of `with_options`.
            return_std: Whether to return the standard errors too, in a second array.
            progress: Whether to show a progress bar.
            random_state: The seed of the shots; by default the model's own generator.

        Warns:
            OrderWarning: If truncation or a domain wall may be what keeps an output from 1.
        """
        checked = check_states(states)
        shots = self._shots if shots is None else check_int("shots", shots)
        rng = self._rng if random_state is None else make_rng(random_state)
        chains = as_chains(checked)
        flow, errors = flows_of(self._stage, chains, shots, rng, self._noise, progress)
        if self._noise is None:
            _warn_of(verdict.judge_shortfall(flow, errors, chains))
        rows = 0 if checked.single else slice(None)
        return (flow[rows], errors[rows]) if check_flag("return_std", return_std) else flow[rows]

    def circuit(self, *, depth: int | None = None) -> DeepCircuit:
        """Queue the whole circuit, with the pooling as gates, inside your own QNode.

        It acts on wires 0 to n − 1, and for some crystals on n work wires after them. The output is
        the least expectation of the ``observables`` of the template that is returned.
        """
        layout = self._stage.layout
        wires = range(self.n_qubits * layout.wires_per_site)
        return DeepCircuit(self._stage.gates, wires, layout=layout, depth=depth)

    def measurement_circuit(self) -> list[Operator]:
        """Queue the first stage, which replaces `circuit` on hardware, whatever the depth.

        Measure every wire in the computational basis afterwards, and give the bits to `from_shots`.
        """
        return first_stage(self._stage.gates, range(self.n_qubits), self._stage.layout)

    def from_shots(
        self,
        bits: Any,
        counts: Any = None,
        *,
        confidence: float = 0.95,
        depth: int | None = None,
        part: str = "measurement",
    ) -> Estimate:
        """Estimate the output from what `measurement_circuit` measured.

        Args:
            bits: (shots, n_qubits) of 0 and 1, wire 0 first, or what `io.read_shots` returns. Or a
                list of those, one for each sample: the results then have an entry for each.
            counts: (shots,) how often each row came up, if not once.
            confidence: The least probability that the interval holds the true output.
            depth: The number of units to apply; by default all.
            part: ``"circuit"`` if the bits are the few that the whole exported circuit measures.

        Returns:
            A named tuple of ``value``, ``low``, ``high`` and the total of ``shots``.
        """
        measurement = self._measurement(check_part(part, "measurement", "circuit"), depth)
        # The output is the least of the channels, so their intervals share the risk of a miss.
        n_channels = len(measurement.offset)
        each = 1 - (1 - check_confidence(confidence)) / n_channels
        try:
            value, low, high, shots = measurement.estimate(bits, counts, each, (n_channels,))
        except ValueError as error:
            if part == "measurement" and "must have shape" in str(error):
                raise ValueError(f"{error}. For another length n, use model.resized(n)") from None
            raise
        least = np.min([value, low, high], axis=-1)
        value, low, high = least if least.ndim > 1 else least.tolist()
        return Estimate(value, low, high, shots)

    def draw(self) -> "Figure":
        """Return a matplotlib figure of the first stage and of each channel's pooling."""
        from .drawing import draw  # matplotlib is slow to import.

        return draw(self._stage.layout, self.n_qubits, f"Deep QCNN: {self.summary}")

    def save(self, path: PathLike) -> None:
        """Write the model for `qcnn_pl.load`. Its votes are kept, but not the noise model."""
        if self._noise is not None:
            warnings.warn(
                "the file keeps the votes but not noise_model, so the loaded model runs without "
                "noise. Set it again by with_options",
                stacklevel=2,
            )
        save_tree(path, "DeepQCNN", self._to_tree())

    def _measurement(self, part: str, depth: int | None) -> Measurement:
        """Return the way from a shot's bits to the output of each channel."""
        layout = self._stage.layout
        if part == "circuit":
            if depth is not None:
                raise ValueError(
                    "depth must be None for part='circuit', whose gates pool to the end"
                )
            with own_queue():
                return Measurement.of_sums([*map(pauli_sum, self.circuit().observables)])
        signs = partial(signs_at, layout, layout.check_depth(self.n_qubits, depth))
        n_outputs = 1 if layout.has_quorum else len(layout.channels)
        basis = Basis(in_basis("Z", range(self.n_qubits)), np.eye(n_outputs), signs)
        return Measurement([basis], np.zeros(n_outputs))

    def _programs(
        self, n_qubits: int | None = None, part: str | None = None
    ) -> list[MeasuredCircuit]:
        model, part = (
            self.resized(n_qubits or self.n_qubits),
            check_part(part, "measurement", "circuit"),
        )
        [basis] = model._measurement(part, None).bases
        with own_queue():
            if part == "measurement":
                comment = "Give the bits of all qubits, q[0] first, to DeepQCNN.from_shots."
                return [
                    MeasuredCircuit(
                        model.n_qubits, model.measurement_circuit(), basis.word, comment
                    )
                ]
            circuit = model.circuit()
        comment = "Give the measured bits to DeepQCNN.from_shots, with part='circuit'."
        return [MeasuredCircuit(len(circuit.wires), [circuit], basis.word, comment)]

    def _estimate(
        self, shots: Sequence[Shots], confidence: float, n_qubits: int | None = None
    ) -> Estimate:
        return self.resized(n_qubits or self.n_qubits).from_shots(
            list(shots), confidence=confidence
        )

    def _truth(
        self, labels: np.ndarray, data: StateDataset | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A data set's label 1 may be any phase, so only the name of the model's own can tell."""
        if data is None:
            return super()._truth(labels, data)
        is_known = (data.phases != UNKNOWN_PHASE) & (self.phase is not None)
        return (data.phases == self.phase).astype(int), is_known

    def _to_tree(self) -> dict[str, Any]:
        return {
            "n_qubits": self.n_qubits,
            "training_flow": self.training_flow,
            "phase": self.phase,
            "stage": self._stage.to_tree(),
            "shots": self._shots,
        }

    @classmethod
    def _from_tree(cls, tree: Mapping[str, Any]) -> Self:
        model = object.__new__(cls)
        model.__setstate__({**tree, "noise_model": None, "rng": make_rng(None)})
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {**self._to_tree(), "noise_model": self._noise, "rng": self._rng}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self.n_qubits, self.training_flow = state["n_qubits"], state["training_flow"]
        self.phase, self._stage = state["phase"], FirstStage.from_tree(state["stage"])
        self._shots, self._noise, self._rng = state["shots"], state["noise_model"], state["rng"]


def _phase_of(states: object) -> str | None:
    names = set(states.phases.tolist()) if isinstance(states, StateDataset) else set()
    return names.pop() if len(names) == 1 and UNKNOWN_PHASE not in names else None


def _warn_of(doubts: Sequence[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, verdict.OrderWarning, stacklevel=3)
