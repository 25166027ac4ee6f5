"""What a Qiskit backend says of its qubits, and the noise model that follows from it."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pennylane as qp

from .._utils.checks import check_int
from ._data_sheet import DataSheet, SheetLine, Wires

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

# A gate or a read-out that errs this often tells nothing. IBM gives dead ones an error of 1.
DEAD = 0.5


class GateFigures(NamedTuple):
    """A gate's average infidelity, and its duration in seconds."""

    error: float
    time: float


class QubitFigures(NamedTuple):
    """A qubit's one-qubit gate, its lifetimes in seconds, and the chances to misread 0 and 1."""

    gate: GateFigures
    t1: float
    t2: float
    misread: tuple[float, float]

    @property
    def is_dead(self) -> bool:
        return self.gate.error >= DEAD or sum(self.misread) / 2 >= DEAD


@dataclass(frozen=True)
class Calibration:
    """The figures of a device. One that it does not state counts as perfect.

    Attributes:
        qubits: The figures of each qubit.
        couplers: The best two-qubit gate of each coupled pair, whose lower qubit comes first.
        per_pulse: Whether one-qubit gates are made of √X pulses, as on IBM's devices.
    """

    qubits: list[QubitFigures]
    couplers: dict[Wires, GateFigures]
    per_pulse: bool

    @classmethod
    def of(cls, backend: "BackendV2") -> "Calibration":
        """Read a backend's target, and IBM's two read-out errors where it has them."""
        target = getattr(backend, "target", None)
        if target is None:
            raise TypeError(f"backend must be a Qiskit BackendV2, got {type(backend).__name__}")
        gates, properties = _gates(target), getattr(backend, "properties", lambda: None)()
        perfect, qubits = [GateFigures(0.0, 0.0)], []
        for qubit, stated in enumerate(
            target.qubit_properties or [None] * (target.num_qubits or 0)
        ):
            measure = target.get("measure", {}).get((qubit,))
            misread = [(measure and measure.error) or 0.0] * 2
            listed = {f.name: f.value for f in properties.qubits[qubit]} if properties else {}
            for bit, name in enumerate(("prob_meas1_prep0", "prob_meas0_prep1")):
                misread[bit] = listed.get(name, misread[bit])
            t1, t2 = ((stated and stated.t1) or math.inf, (stated and stated.t2) or math.inf)
            gate = max(gates.get((qubit,), perfect))  # The best one would be a free turn about Z.
            qubits.append(QubitFigures(gate, t1, min(t2, 2 * t1), (misread[0], misread[1])))
        couplers = {tuple(pair): min(found) for pair, found in gates.items() if len(pair) == 2}
        return cls(qubits, couplers, "sx" in target)

    @property
    def is_blank(self) -> bool:
        """Whether it states no error at all, as for an ideal simulator."""
        flaws = [(q.gate.error, q.gate.time / q.t2, *q.misread) for q in self.qubits]
        return not any(map(any, flaws)) and not any(gate.error for gate in self.couplers.values())

    def working_couplers(self) -> dict[Wires, GateFigures]:
        """Return the couplers that work, between qubits that work."""
        return {
            pair: gate
            for pair, gate in self.couplers.items()
            if gate.error < DEAD and not any(self.qubits[qubit].is_dead for qubit in pair)
        }

    def check_qubits(self, qubits: Iterable[int]) -> list[int]:
        """Return a user's choice of qubits, which must be distinct and alive."""
        last = len(self.qubits) - 1
        chosen = [check_int("each of qubits", qubit, minimum=0, maximum=last) for qubit in qubits]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"qubits must list one or more distinct qubits, got {chosen}")
        if dead := [qubit for qubit in chosen if self.qubits[qubit].is_dead]:
            raise ValueError(f"qubits must all work, but the calibration marks {dead} as dead")
        return chosen


def _gates(target: "Target") -> dict[Wires, list[GateFigures]]:
    """Return the figures of all the gates on each qubit and pair."""
    from qiskit.circuit import Gate

    found: dict[Wires, list[GateFigures]] = {}
    for name, places in target.items():
        if isinstance(target.operation_from_name(name), Gate) and name != "id":
            for qubits, stated in places.items():
                if qubits is not None:
                    figures = (
                        (stated.error or 0.0, stated.duration or 0.0) if stated else (0.0, 0.0)
                    )
                    found.setdefault(tuple(sorted(qubits)), []).append(GateFigures(*figures))
    return found


def from_backend(backend: "BackendV2", *, qubits: Sequence[int] | None = None) -> qp.NoiseModel:
    """Return the noise model of `from_data_sheet` for a Qiskit backend's calibration.

    On IBM's devices a turn about Z is free, and a general one-qubit gate takes two pulses. Two
    wires with no working coupler between them get the device's median two-qubit gate.

    The model leaves out the preparation of the input, the gates that routing adds, and the decay
    of idle qubits, so it errs on the hopeful side. For the full forecast, call `hardware.run` on
    the backend's simulator.

    Args:
        backend: A Qiskit backend, real or simulated.
        qubits: The device's qubit for each wire, such as the ``qubits`` of a result of
            `hardware.run`. By default, its qubits in their order, without the dead ones.

    >>> from qiskit.providers.fake_provider import GenericBackendV2
    >>> import qcnn_pl as qc
    >>> model = qc.ExactQCNN(9, noise_model=from_backend(GenericBackendV2(9, seed=0)))
    >>> 0.8 < model(qc.spt.cluster_state(9)).item() < 1
    True
    """
    calibration = Calibration.of(backend)
    if calibration.is_blank:
        raise ValueError(
            f"backend must have a calibration, but {backend.name} states no errors. For figures of "
            "your own, use noise.from_data_sheet"
        )
    alive = [index for index, qubit in enumerate(calibration.qubits) if not qubit.is_dead]
    chosen = calibration.check_qubits(alive if qubits is None else qubits)
    if not (working := calibration.working_couplers()) and calibration.couplers:
        raise ValueError(f"the calibration of {backend.name} marks all its couplers as dead")
    wire_of = {qubit: wire for wire, qubit in enumerate(chosen)}
    pairs = {
        tuple(map(wire_of.__getitem__, pair)): gate
        for pair, gate in working.items()
        if wire_of.keys() >= set(pair)
    }
    if working:
        pairs[()] = GateFigures(*map(statistics.median, zip(*working.values(), strict=True)))
    return _sheet(
        [calibration.qubits[q] for q in chosen], pairs, calibration.per_pulse
    ).noise_model()


def _sheet(
    qubits: list[QubitFigures], pairs: Mapping[Wires, GateFigures], per_pulse: bool
) -> DataSheet:
    def by_wire(name: str, values: Iterable[float]) -> SheetLine:
        return SheetLine(name, {(wire,): value for wire, value in enumerate(values)})

    pairs = pairs or {(): GateFigures(0.0, 0.0)}
    return DataSheet(
        errors=(
            by_wire("one_qubit_error", (qubit.gate.error for qubit in qubits)),
            SheetLine("two_qubit_error", {pair: gate.error for pair, gate in pairs.items()}),
        ),
        times=(
            by_wire("one_qubit_time", (qubit.gate.time for qubit in qubits)),
            SheetLine("two_qubit_time", {pair: gate.time for pair, gate in pairs.items()}),
        ),
        t1=by_wire("t1", (qubit.t1 for qubit in qubits)),
        t2=by_wire("t2", (qubit.t2 for qubit in qubits)),
        misread=(
            by_wire("readout_error", (qubit.misread[0] for qubit in qubits)),
            by_wire("readout_error_of_one", (qubit.misread[1] for qubit in qubits)),
        ),
        per_pulse=per_pulse,
    )
