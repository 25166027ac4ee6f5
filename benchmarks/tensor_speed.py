"""Time and memory of a training step of the brickwork QCNN on MPS, in single precision.

Usage: python benchmarks/tensor_speed.py [peer] [scaling] [long]
"""

from unittest import mock

import cotengra
import torch
from harness import (
    CACHE_DIR,
    cpu_seconds,
    in_own_process,
    peak_bytes,
    print_table,
    run_sections,
    timed,
    verdict,
)

import qcnn_pl as qc
from qcnn_pl import datasets
from qcnn_pl._engines.tensor import engine
from qcnn_pl._engines.tensor.batching import stack_sites
from qcnn_pl._engines.tensor.network import build_network
from qcnn_pl._engines.tensor.planning import find_order
from qcnn_pl._engines.tensor.windows import estimated_costs
from qcnn_pl._model.qcnn import circuit_of

BATCH = 4
SCALING = {16: (4, 8, 16, 32), 32: (4, 8, 16, 32), 64: (4, 8, 16), 128: (4, 8)}


def make_step(n_qubits, bond_dim):
    """Return a model, its states, and a function that gives the gradient of a loss."""
    model = qc.QCNN.brickwork(n_qubits, backend="qcnn.tensor", dtype=torch.float32, random_state=0)
    states = [qc.MPS.random(n_qubits, bond_dim, random_state=seed) for seed in range(BATCH)]

    def step():
        loss = (model(states) - 1).square().mean()
        return torch.autograd.grad(loss, list(model.parameters()))

    return model, states, step


def wiring_of(model):
    """Return the wiring and the measured wires that the model gives to the engine."""
    circuit, readout = circuit_of(model)
    return circuit.program.wiring, readout.settings[0].wires


def in_cotengra(network, bond_dim):
    """Return the inputs, the output and the sizes of a network, as cotengra takes them."""
    inputs = [list(map(cotengra.get_symbol, leaf.legs)) for leaf in network.leaves]
    sizes = {cotengra.get_symbol(leg): n for leg, n in enumerate(network.leg_sizes(bond_dim))}
    return inputs, list(map(cotengra.get_symbol, network.output)), sizes


def annealed(network, bond_dim, seed):
    """Return cotengra's annealed tree. Like ours, it starts from the greedy one."""
    start = cotengra.GreedyOptimizer(accel=False).search(*in_cotengra(network, bond_dim))
    return start.simulated_anneal(minimize="combo-16", seed=seed)


def cotengra_engine(network, bond_dim, tree):
    """Return an engine that calls ``tree.contract`` on our network."""

    def contract(wiring, matrices, states, wires, **options):
        gates = network.arrays(matrices)
        sites = stack_sites(states, network.sites, bond_dim)
        sites = [torch.from_numpy(site).to(torch.complex64) for site in sites]

        def leaves(row):
            for is_gate, source, legs, in_bra in network.leaves:
                array = gates[source].reshape([2] * len(legs)) if is_gate else sites[source][row]
                yield array.conj() if in_bra else array

        # One state at a time was a little faster than a batch index.
        return torch.stack([tree.contract(list(leaves(row))) for row in range(len(states))])

    return contract


def peer(n_qubits=64, bond_dim=8):
    model, _, step = make_step(n_qubits, bond_dim)
    wiring, wires = wiring_of(model)
    network = build_network(wiring, wires)
    make_step(16, 2)[2]()  # Loads the compiled code.
    order, planning = timed(find_order, wiring, wires, bond_dim)
    ours, expected = cpu_seconds(step, repeats=3), step()
    rows = [("qcnn.tensor", f"{planning:.1f} s", f"{order.cost:.1e}", f"{ours:.2f} s", "", "")]
    tries = [timed(annealed, network, bond_dim, seed) for seed in range(3)]
    best = min((tree for tree, _ in tries), key=lambda tree: tree.combo_cost(16))
    given = cotengra.ContractionTree.from_path(*in_cotengra(network, bond_dim), ssa_path=order.path)
    spent = f"{sum(seconds for _, seconds in tries):.0f} s"
    for name, tree, planning in ("its annealed tree", best, spent), ("our tree", given, ""):
        peers = cotengra_engine(network, bond_dim, tree)
        with mock.patch.object(engine, "reduced_density_matrices", peers):
            torch.testing.assert_close(step(), expected, atol=1e-5, rtol=1e-3)
            theirs = cpu_seconds(step, repeats=3, warm_up=False)
        ratio = theirs / ours
        figures = planning, f"{tree.contraction_cost():.1e}", f"{theirs:.2f} s", f"{ratio:.1f}×"
        rows.append((f"cotengra, {name}", *figures, f"≥ 3×: {verdict(ratio >= 3)}"))
    print_table(["Engine", "Planning", "Multiplications", "Step", "Our speed-up", "Target"], rows)


def scaling_row(n_qubits, bond_dim):
    model, _, step = make_step(n_qubits, bond_dim)
    wiring, wires = wiring_of(model)
    before = peak_bytes()
    [cost], planning = timed(estimated_costs, wiring, bond_dim, (tuple(wires),), build_network)
    seconds = cpu_seconds(step, repeats=1 if cost > 5e8 else 3)
    memory = f"{(peak_bytes() - before) / 2**20:.0f} MiB"
    return n_qubits, bond_dim, f"{cost:.0e}", f"{planning:.1f} s", f"{seconds:.2f} s", memory


def scaling():
    make_step(16, 8)[2]()  # Loads the compiled code, which the forks inherit.
    sizes = [(n, bond) for n, bonds in SCALING.items() for bond in bonds]
    print_table(
        ["Qubits", "Bond", "Multiplications", "Planning", "Step", "Added memory"],
        (in_own_process(scaling_row, *size, start="fork") for size in sizes),
    )


def long_row(n_qubits=128, n_steps=12):
    points = [(h1, 0.0) for h1 in (0.2, 0.6, 1.4, 1.8)]
    data = datasets.make_cluster_ising(n_qubits, points, cache_dir=CACHE_DIR)
    classifier = qc.PhaseClassifier("brickwork", bond_dim=8, max_iter=n_steps)
    _, seconds = timed(classifier.fit, data.states, data.labels)
    (first, *_, last), peak = classifier.loss_history_, peak_bytes()
    met = verdict(peak <= 8e9 and last < first)
    figures = f"{seconds / n_steps:.1f} s", f"{peak / 2**30:.1f} GiB", f"{first:.3f} → {last:.3f}"
    return n_qubits, n_steps, *figures, f"≤ 8 GB and a falling loss: {met}"


def long():
    header = ["Qubits", "Steps", "Time for each", "Peak memory", "Loss", "Target"]
    print_table(header, [in_own_process(long_row)])


if __name__ == "__main__":
    run_sections(scaling, long, peer)
