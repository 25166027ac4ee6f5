"""Train on perturbed fixed points alone, and label ground states of the cluster-Ising chain."""

import numpy as np
from harness import CACHE_DIR, print_table, timed, verdict

import qcnn_pl as qc
from qcnn_pl import datasets

# A start can stall, so each fit has two. That was chosen on seeds below 20.
SETTINGS = {"depth": 2, "read_out": "local", "max_iter": 150, "n_restarts": 2}
SEEDS = range(20, 25)


def along_x(n_qubits, sign):
    return qc.MPS(np.array([1.0, sign**site]).reshape(1, 2, 1) for site in range(n_qubits))


def fitted(n_qubits, seed, **options):
    fixed_points = {
        "SPT": qc.spt.cluster_state(n_qubits),
        "paramagnet": along_x(n_qubits, 1),
        "antiferromagnet": along_x(n_qubits, -1),
    }
    data = datasets.make_perturbed(
        fixed_points, 30, symmetries=["XI", "IX"], random_state=seed, **options
    )
    return qc.PhaseClassifier("brickwork", phase="SPT", random_state=seed, **SETTINGS).fit(data)


def rows():
    for n_qubits in 32, 45:
        grid = datasets.make_cluster_ising(n_qubits, datasets.standard_grid(), cache_dir=CACHE_DIR)
        grid.states = [state.compress(8)[0] for state in grid.states]  # For speed.
        for training, options in ("perturbed", {}), ("fixed points alone", {"strength": 0}):
            fits = [timed(fitted, n_qubits, seed, **options) for seed in SEEDS]
            scores = [classifier.score(grid) for classifier, _ in fits]
            spread = f"{np.median(scores):.3f} ({min(scores):.3f} to {max(scores):.3f})"
            seconds = np.median([seconds for _, seconds in fits])
            yield n_qubits, training, spread, f"{seconds:.0f}", verdict(min(scores) >= 0.9)


if __name__ == "__main__":
    print_table(["Qubits", "Training set", "Accuracy", "Seconds to make and fit", "0.9"], rows())
