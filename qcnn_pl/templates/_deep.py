"""The learned deep QCNN, gate by gate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from ._base import Template, check_wires
from ._deep_layout import DeepLayout, PoolingUnit
from ._exact import Layout, place


class DeepCircuit(Template):
    """A `DeepQCNN` as gates: its first stage, and then its pooling units.

    `DeepQCNN.circuit` makes one. The output is the least expectation of its `observables`.

    After the first stage the gates only permute basis states, so a device can measure there and
    leave the rest to a classical computer.

    Args:
        gates: For a string order, the two-qubit gate of each layer, (layers, 4, 4). For a broken
            symmetry, the one-qubit gates of the even and the odd sites, (2, 2, 2).
        wires: The chain, in order, and then any work wires.
        layout: Which qubits are pooled, and by which units.
        depth: The number of units; by default as many as fit.

    A crystal whose channels share their sites needs a work wire in |0⟩ for each site.

    >>> import qcnn_pl as qc
    >>> circuit = qc.DeepQCNN.from_states(qc.spt.cluster_state(12)).circuit()
    >>> circuit.observables, sum(gate.name == "Toffoli" for gate in circuit.decomposition())
    ([Z(5), Z(6)], 4)
    """

    num_params = 1
    ndim_params = (3,)

    def __init__(
        self, gates: TensorLike, wires: WiresLike, *, layout: DeepLayout, depth: int | None = None
    ) -> None:
        if (shape := tuple(qp.math.shape(gates))) != layout.gate_shape:
            raise ValueError(f"gates must have shape {layout.gate_shape}, got {shape}")
        super().__init__(gates, wires=check_wires(wires))
        self._n_qubits, spare = divmod(len(self.wires), layout.wires_per_site)
        if spare:
            raise ValueError(f"wires must hold a work wire for each site, got {len(self.wires)}")
        self.hyperparameters.update(layout=layout, depth=layout.check_depth(self._n_qubits, depth))

    @property
    def observables(self) -> list[Operator]:
        """The mean remaining check of each channel, or of each group of channels that vote."""
        layout, depth = self.hyperparameters["layout"], self.hyperparameters["depth"]
        rows = wires_by_depth(layout, self._n_qubits)[depth]
        means = []
        for channels in [rows] if layout.has_quorum else rows[:, None]:
            windows = np.lib.stride_tricks.sliding_window_view(channels, layout.check_length, 1)
            total = sum(map(self._check, windows.swapaxes(0, 1)), qp.pauli.PauliSentence())
            with qp.QueuingManager.stop_recording():
                means.append((total / windows.shape[1]).operation())
        return means

    def _check(self, places: np.ndarray) -> qp.pauli.PauliSentence:
        """Return the parity of one row of places, or the majority of three such parities."""
        signs = [qp.pauli.PauliWord({self.wires[place]: "Z" for place in row}) for row in places]
        if len(signs) == 1:
            return 1.0 * signs[0]
        first, second, third = signs
        return (first + second + third - first @ second @ third) / 2

    @staticmethod
    def compute_decomposition(
        gates: TensorLike, wires: WiresLike, layout: DeepLayout, depth: int
    ) -> list[Operator]:
        """Return the gates."""
        labels = Wires(wires).labels
        n_qubits = len(labels) // layout.wires_per_site
        operations = first_stage(gates, labels[:n_qubits], layout)
        for step in pooling_steps(layout, n_qubits)[: depth + 1]:
            operations += place(step, labels)
        return operations


def first_stage(gates: TensorLike, wires: Sequence[object], layout: DeepLayout) -> list[Operator]:
    """Create, and so queue, the gates before the pooling."""
    if not layout.is_string:
        return [qp.QubitUnitary(gates[site % 2], [wire]) for site, wire in enumerate(wires)]
    return [
        qp.QubitUnitary(gates[layer], wires[site : site + 2])
        for layer, sites in enumerate(layout.layers(len(wires)))
        for site in sites
    ]


def wires_by_depth(layout: DeepLayout, n_qubits: int) -> list[np.ndarray]:
    """Return the wires (channels, length) that remain at each depth from 0."""
    rows = layout.sites(n_qubits).copy()
    taken: set[int] = set()
    for row in rows:
        row[np.isin(row, list(taken))] += n_qubits  # The site's work wire.
        taken.update(row)
    levels = [rows]
    for unit in layout.units(n_qubits):
        levels.append(levels[-1][:, unit.kept(levels[-1].shape[1])])
    return levels


def pooling_steps(layout: DeepLayout, n_qubits: int) -> list[Layout]:
    """Return the gates that put each channel on its wires, and then those of each unit."""
    levels = wires_by_depth(layout, n_qubits)
    opening: Layout = [(qp.CNOT, (w - n_qubits, w)) for w in levels[0].flat if w >= n_qubits]
    if not layout.is_string:
        opening += [(qp.X, (wire,)) for wire in levels[0][layout.flips(n_qubits)]]
    elif layout.channels == ("11",):
        opening += [(qp.CNOT, (wire + 1, wire)) for wire in levels[0].flat]
    units = zip(layout.units(n_qubits), levels, strict=False)
    steps = [opening, *([g for row in rows for g in _unit(unit, row)] for unit, rows in units)]
    return [[(gate, tuple(map(int, wires))) for gate, wires in step] for step in steps]


def _unit(unit: PoolingUnit, row: np.ndarray) -> Iterator[tuple[type, tuple[int, ...]]]:
    for k in unit.kept(len(row)):
        if unit is PoolingUnit.CORRECTION:
            for side in -1, 1:
                yield qp.CNOT, (row[k + side], row[k])
                yield qp.Toffoli, (row[k + 2 * side], row[k + side], row[k])
        else:  # The middle bit flips if it differs from both of the others.
            left, right = row[k - unit.reach], row[k + unit.reach]
            yield from [(qp.CNOT, (row[k], left)), (qp.CNOT, (row[k], right))]
            yield qp.Toffoli, (left, right, row[k])
