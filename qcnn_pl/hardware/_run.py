"""From a model, its inputs and a backend to predictions."""

import sys
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._files.storage import PathLike
from .._measurement import MisreadShots, check_confidence, unbatched
from .._protocol import check_model
from .._states import Batch
from .._utils.checks import RandomState, check_flag, check_int, make_rng
from ._device import Device
from ._inputs import circuits_for, digest, is_one_sample
from ._jobs import Jobs, checkpoint_folder, summary
from ._results import DeviceResult, RunCost
from ._routing import route
from ._signal import SWAMPED, ReadOut


def run(
    model: Any,
    X: Any,
    backend: Any,
    *,
    shots: int = 1000,
    qubits: Sequence[int] | None = None,
    correct_readout: bool = False,
    confidence: float = 0.95,
    dry_run: bool = False,
    checkpoint_dir: PathLike | None = None,
    progress: bool = True,
    random_state: RandomState = None,
) -> Any:
    """Prepare the inputs, route the model to a device's good qubits, run it, and predict.

    Before it sends anything, it prints the cost, and warns if errors will swamp the signal.

    Args:
        model: Any model or fitted estimator. Its own ``shots`` and ``noise_model`` play no part.
        X: Features, states, results of `prepare`, or Qiskit circuits that start from |0…0⟩.
        backend: A Qiskit backend or sampler, real or simulated.
        shots: The shots of each circuit. Jobs are split to fit the backend's limits.
        qubits: The device's qubit for each wire. By default, the best that the transpiler finds.
        correct_readout: Whether to undo the calibration's read-out errors, which widens the
            intervals. The output must be a sum of Pauli words, as a trained QCNN's is.
        confidence: The least probability that an interval holds the device's true output.
        dry_run: Whether to send nothing, and return only the `RunCost`.
        checkpoint_dir: A folder for the jobs' ids and shots. The same call then fetches what was
            sent before, and sends only the rest. By default it is a temporary folder, which stays
            if the run is cut off.
        progress: Whether to print the cost and show a progress bar.
        random_state: The source of the transpiler's search, which by default is always the same,
            and of a simulated backend's shots. A sampler has a seed of its own for those.

    Returns:
        A `DeviceResult`, with the fields that the model's ``from_shots`` returns, and the
        ``gate_counts`` and ``depth`` of the routed circuits. A label that the device's errors
        could have made is not certain. `export.ShadowBases` gives plain `Shadows`.

    >>> from qiskit.providers.fake_provider import GenericBackendV2
    >>> import qcnn_pl as qc
    >>> state, device = qc.spt.cluster_state(5), GenericBackendV2(5, seed=0)
    >>> found = run(qc.ExactPhaseClassifier(), state, device, progress=False, random_state=0)
    >>> found.label, found.is_certain
    (1, True)
    """
    if find_spec("qiskit") is None:
        raise ImportError('hardware.run needs Qiskit: pip install ".[hardware]" in a clone')
    model, device = check_model(model), Device.of(backend)
    shots, confidence = check_int("shots", shots), check_confidence(confidence)
    check_flag("correct_readout", correct_readout)
    check_flag("dry_run", dry_run)
    seed, rng = _seeds(device, random_state)

    circuits, per_sample = circuits_for(model, X)
    is_alone, n_qubits = is_one_sample(model, X), circuits[0].num_qubits
    read_out = ReadOut(model, n_qubits, [circuit.num_clbits for circuit in circuits[:per_sample]])
    if correct_readout:
        read_out.check_correctable()
    asked = None if qubits is None else np.ravel(qubits).tolist()
    parts = device.split(len(circuits), shots)
    jobs = Jobs(device, parts, digest(circuits, device.name, asked, parts))
    if checkpoint_dir is not None:
        jobs.load(Path(checkpoint_dir))

    # Jobs that are still missing go to the qubits of those that were sent.
    unsent, earlier = jobs.unsent(), [r["circuits"]["0"]["qubits"] for r in jobs.records.values()]
    routed = route(circuits, device, earlier[0] if earlier else asked, seed) if unsent else []
    sent = list(map(summary, routed)) if unsent else jobs.summaries()
    if correct_readout and not any(one["misread"].any() for one in sent):
        raise ValueError(f"correct_readout needs read-out errors, but {device.name} states none")
    cost = _cost(jobs, unsent, sent, read_out, correct_readout)
    _warn_if_swamped(cost)
    if dry_run:
        return cost

    with checkpoint_folder(checkpoint_dir) as folder:
        if progress:
            print(f"{cost}.\nJob ids and shots are written to {folder}", file=sys.stderr)
        jobs.complete(folder, routed, rng.integers(2**31, size=len(parts)).tolist(), progress)
        if unsent and earlier:  # The earlier jobs had a calibration of their own.
            sent = jobs.summaries()
            cost = _cost(jobs, unsent, sent, read_out, correct_readout)
        records = jobs.shots()
        read: Sequence[Any] = records
        if correct_readout:
            read = [MisreadShots(*r, one["misread"]) for r, one in zip(records, sent, strict=True)]
        found = read_out.doubted(model._estimate(read, confidence, n_qubits), cost.signal)
    if isinstance(found, Batch):
        return found
    if is_alone:
        found = found[0] if isinstance(found, list) else type(found)(*unbatched(found, True))
    return DeviceResult(found, cost, records, [jobs.records[n]["id"] for n in range(len(parts))])


def _seeds(device: Device, random_state: RandomState) -> tuple[int, np.random.Generator]:
    """Return the transpiler's first seed, and the source of a seed for each simulated job."""
    if random_state is None:  # Two runs then choose the same qubits, and can be compared.
        own = (
            device.backend.options.seed_simulator if device.backend and device.takes_seed else None
        )
        return 0, make_rng(own)
    rng = make_rng(random_state)
    return random_state if isinstance(random_state, int) else int(rng.integers(2**31)), rng


def _cost(
    jobs: Jobs, unsent: list[int], sent: list[dict[str, Any]], read_out: ReadOut, is_corrected: bool
) -> RunCost:
    parts, step = [jobs.parts[number] for number in unsent], len(read_out.widths)
    kept = [one["intact"] * (1 if is_corrected else 1 - one["misread"].sum(1)) for one in sent]
    return RunCost(
        backend=jobs.device.name,
        n_jobs=len(parts),
        n_circuits=sum(len(circuits) for circuits, _ in parts),
        n_shots=sum(len(circuits) * shots for circuits, shots in parts),
        qubits=sent[0]["qubits"],
        gate_counts=[one["gate_counts"] for one in sent],
        two_qubit_gates=np.array([one["two_qubit_gates"] for one in sent]),
        depth=np.array([one["depth"] for one in sent]),
        signal=np.array([read_out.signal(kept[i : i + step]) for i in range(0, len(kept), step)]),
    )


def _warn_if_swamped(cost: RunCost) -> None:
    if n_swamped := (cost.signal < SWAMPED).sum():
        warnings.warn(
            f"the errors of {cost.backend} will swamp the signal of {n_swamped} of "
            f"{len(cost.signal)} samples, so none of their labels is certain. After up to "
            f"{cost.two_qubit_gates.max()} two-qubit gates, as little as {cost.signal.min():.0%} "
            "of it may be left. Prepare states with hardware.prepare, or use a smaller model",
            stacklevel=3,
        )
