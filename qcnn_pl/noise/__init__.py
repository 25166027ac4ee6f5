"""Noise models for the gates that a device really runs, to pass as ``noise_model``."""

import pennylane as qp

from .._execution.noise.rules import OnHardware
from ._calibration import from_backend
from ._data_sheet import from_data_sheet

__all__ = ["from_backend", "from_data_sheet", "on_hardware"]


def on_hardware(noise_model: qp.NoiseModel) -> qp.NoiseModel:
    """Return a noise model whose rules all act on the program that `export.to_qasm` writes.

    Without this, a rule on CNOT reaches only the CNOTs that your layers queue, if there are any,
    and not those that the export makes out of other gates. The new model's read-out rules act on
    the measured bits, after the change of basis.

    >>> import qcnn_pl as qc
    >>> every_gate = {qp.noise.wires_in(range(4)): qp.noise.partial_wires(qp.BitFlip, 0.01)}
    >>> model = qc.QCNN.brickwork(4, noise_model=on_hardware(qp.NoiseModel(every_gate)))
    >>> round(model([1.0] + 15 * [0.0]).item(), 2)  # 0.56 without the noise
    0.5
    """
    if not isinstance(noise_model, qp.NoiseModel):
        raise TypeError(f"noise_model must be a qp.NoiseModel, got {noise_model!r}")
    gates, read_out = (
        {OnHardware(condition, str(condition)): noise for condition, noise in rules.items()}
        for rules in (noise_model.model_map, noise_model.meas_map)
    )
    return qp.NoiseModel(gates, read_out, **noise_model.metadata)
