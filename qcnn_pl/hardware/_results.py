"""What a run costs, and what it returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._files.stored import stable_pickle
from .._measurement import Shots


@stable_pickle
@dataclass(eq=False)
class RunCost:
    """What `run` sends. Printed, it is one line.

    Attributes:
        backend: The name of the device.
        n_jobs, n_circuits, n_shots: The totals of what has not been sent yet.
        qubits: The device's qubit for each wire, before routing moves them.
        gate_counts: For each routed circuit, how often each gate occurs in it.
        two_qubit_gates, depth: For each routed circuit. Both include the input's preparation.
        signal: For each sample, a cautious estimate of the share of its output that outlasts the
            errors in the calibration. It is 1 if the backend states none.

    >>> from qiskit.primitives import StatevectorSampler
    >>> import qcnn_pl as qc
    >>> states = [qc.spt.cluster_state(3)] * 5
    >>> cost = qc.hardware.run(qc.ExactQCNN(3), states, StatevectorSampler(), dry_run=True)
    >>> cost.n_jobs, cost.n_circuits, cost.n_shots
    (1, 5, 5000)
    """

    backend: str
    n_jobs: int
    n_circuits: int
    n_shots: int
    qubits: list[int]
    gate_counts: list[dict[str, int]]
    two_qubit_gates: np.ndarray
    depth: np.ndarray
    signal: np.ndarray

    def __str__(self) -> str:
        return (
            f"{self.backend}: {self.n_jobs} job{'s' * (self.n_jobs != 1)} to send, with "
            f"{self.n_circuits:,} circuit{'s' * (self.n_circuits != 1)} and {self.n_shots:,} shots "
            f"in all; up to {self.two_qubit_gates.max():,} two-qubit gates and depth "
            f"{self.depth.max():,}; about {self.signal.min():.0%} of the signal or more is left"
        )


@stable_pickle
@dataclass(eq=False, repr=False)
class DeviceResult:
    """What `run` returns. Read any field of its ``prediction`` or its ``cost`` directly from it.

    Attributes:
        prediction: What the model's ``from_shots`` returns, such as ``label`` and ``value``.
        cost: The `RunCost`, with ``gate_counts``, ``two_qubit_gates``, ``depth`` and ``signal``.
        records: The shots of each circuit as they were measured, in a list for ``from_shots``.
        job_ids: The provider's id of each job.

    >>> from qiskit.primitives import StatevectorSampler
    >>> import qcnn_pl as qc
    >>> model, state = qc.ExactQCNN(3), qc.spt.cluster_state(3)
    >>> found = qc.hardware.run(model, state, StatevectorSampler(), progress=False)
    >>> found.value, found.shots, model.from_shots(found.records).value
    (1.0, 1000, array([1.]))
    """

    prediction: Any
    cost: RunCost
    records: list[Shots]
    job_ids: list[str]

    def __getattr__(self, name: str) -> Any:
        for part in () if name.startswith("_") else ("prediction", "cost"):
            if hasattr(vars(self).get(part), name):
                return getattr(vars(self)[part], name)
        raise AttributeError(f"the result of this model has no {name!r}")

    def __iter__(self) -> Iterator[Any]:
        return iter(self.prediction)

    def __getitem__(self, index: int) -> Any:
        return self.prediction[index]

    def __repr__(self) -> str:
        sizes = f"two_qubit_gates={self.two_qubit_gates}, depth={self.depth}"
        return f"DeviceResult({self.prediction}, {sizes})"
