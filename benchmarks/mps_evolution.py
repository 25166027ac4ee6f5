"""Circuits and time evolution on an MPS, beside quimb and TeNPy at equal accuracy.

Name sections to run only those: circuits, quenches, shots.
"""

import warnings

import numpy as np
import pennylane as qp
import quimb as qu
import quimb.tensor as qtn
import tenpy
from harness import print_table, run_sections, timed, verdict
from scipy.stats import unitary_group

from qcnn_pl import MPS
from qcnn_pl._mps.sampling import draw_shots

N = 32


def product(bits):
    return MPS(np.eye(2)[bit].reshape(1, 2, 1) for bit in bits)


def infidelity(state, exact):
    return 1 - abs(state.normalised().overlap(exact)) ** 2


def quimb_circuit(gates, bond_dim, method):
    state = qtn.MPS_computational_state("0" * N, dtype=complex)
    info = {"cur_orthog": (0, 0)}
    for matrix, sites in gates:
        state.gate_(matrix, sites, contract=method, max_bond=bond_dim, cutoff=1e-14, info=info)
    return state


def circuits():
    """Both cut to one bond dimension. Ours includes reading PennyLane's gates."""
    rng = np.random.default_rng(0)

    def gentle():  # Far from a random unitary, so that a truncated state stays close.
        values, vectors = np.linalg.eig(unitary_group.rvs(4, random_state=rng))
        return (vectors * values**0.3) @ np.linalg.inv(vectors)

    bricks = [(i, i + 1) for layer in range(24) for i in range(layer % 2, N - 1, 2)]
    far = [(i, i + int(rng.integers(1, 5))) for i in rng.integers(N - 4, size=100).tolist()]
    cases = [("brickwork", bricks, 16), ("brickwork", bricks, 64), ("up to 4 apart", far, 32)]

    def rows():
        for name, pairs, bond_dim in cases:
            gates = [(gentle(), pair) for pair in pairs]
            operations = [qp.QubitUnitary(*gate) for gate in gates]
            exact, _ = product([0] * N).apply(operations, bond_dim=160, cutoff=1e-14)
            options = {"bond_dim": bond_dim, "cutoff": 1e-14}
            (ours, _), our_time = timed(product([0] * N).apply, operations, **options)
            runs = [timed(quimb_circuit, gates, bond_dim, m) for m in ("swap+split", "auto-mps")]
            theirs, their_time = min(runs, key=lambda run: run[1])
            errors = [f"{infidelity(each, exact):.1e}" for each in (ours, MPS.from_quimb(theirs))]
            times = f"{our_time:.2f}", f"{their_time:.2f}", f"{their_time / our_time:.1f}"
            yield name, len(gates), bond_dim, *errors, *times, verdict(our_time <= their_time)

    quimb_circuit([(gentle(), (0, 2))], 4, "swap+split")  # quimb compiles on first use.
    header = ["Circuit", "Gates", "Bond", "Our error", "quimb's", "Our s", "quimb's s", "Ratio"]
    print_table([*header, "1x"], rows())


def hamiltonian(xx, yy, zz, z):
    pairs = [(xx, qp.X), (yy, qp.Y), (zz, qp.Z)]
    bonds = [weight * P(i) @ P(i + 1) for i in range(N - 1) for weight, P in pairs]
    return qp.sum(*bonds, *(z * qp.Z(i) for i in range(N)))


def tenpy_quench(couplings, bits, time, n_steps, cutoff):
    """TEBD of optimised fourth order, with Sz or the parity conserved."""
    xx, yy, zz, z = couplings
    options = {"Jx": 4 * xx, "Jy": 4 * yy, "Jz": 4 * zz, "hz": -2 * z, "conserve": "best"}
    model = tenpy.SpinChain({"L": N, "S": 0.5, "bc_MPS": "finite", **options})
    names = [("up", "down")[bit] for bit in bits]
    state = tenpy.MPS.from_product_state(model.lat.mps_sites(), names, unit_cell_width=N)
    steps = {"dt": time / n_steps, "N_steps": n_steps, "order": "4_opt", "max_delta_t": 10}
    cuts = {"chi_max": 1024, "trunc_cut": cutoff**0.5}
    tenpy.TEBDEngine(state, model, {**steps, "trunc_params": cuts}).run()
    return MPS.from_tenpy(state)


def quimb_quench(couplings, bits, time, n_steps, cutoff):
    """TEBD of fourth order."""
    bond = sum(w * qu.pauli(P) & qu.pauli(P) for w, P in zip(couplings, "XYZ", strict=False))
    local = qtn.LocalHam1D(N, bond, H1=couplings[3] * qu.pauli("Z"))
    start = qtn.MPS_computational_state("".join(map(str, bits)))
    tebd = qtn.TEBD(start, local, split_opts={"cutoff": cutoff}, progbar=False)
    tebd.update_to(time, dt=time / n_steps, order=4)
    return MPS.from_quimb(tebd.pt)


# Couplings, start and time; then each peer's steps and cutoff, which leave it no more accurate.
NEEL = [0, 1] * (N // 2)
QUENCHES = {
    "Ising, t = 2": ((-1, 0, 0, -1), [0] * N, 2.0, (5, 1e-10), (9, 1e-10)),
    "Heisenberg, t = 0.75": ((1, 1, 1, 0), NEEL, 0.75, (5, 1.5e-10), (9, 1e-10)),
    "Heisenberg, t = 1.3": ((1, 1, 1, 0), NEEL, 1.3, (10, 7e-11), (12, 1e-9)),
}


def quenches():
    """Our time includes the runs that find the step. The peers are told theirs."""

    def rows():
        for name, (couplings, bits, time, *settings) in QUENCHES.items():
            operator, start = hamiltonian(*couplings), product(bits)
            exact = tenpy_quench(couplings, bits, time, 2 * settings[0][0], 1e-13)
            (ours, _), our_time = timed(start.evolve, operator, time)
            yield (
                name,
                "ours",
                ours.bond_dim,
                f"{infidelity(ours, exact):.1e}",
                f"{our_time:.2f}",
                "",
            )
            for peer, own in zip((tenpy_quench, quimb_quench), settings, strict=True):
                theirs, seconds = timed(peer, couplings, bits, time, *own)
                ratio = f"{seconds / our_time:.1f}, {verdict(seconds >= our_time)}"
                error = f"{infidelity(theirs, exact):.1e}"
                yield name, peer.__name__[:5], theirs.bond_dim, error, f"{seconds:.2f}", ratio

    print_table(["Chain", "Library", "Bond", "Infidelity", "Seconds", "Ratio to ours"], rows())


def shots():
    """A million outcomes from a complex state of bond 24."""
    rng = np.random.default_rng(0)

    def rows():
        for n in (100, 1000, 10_000):
            state, recipes = (
                MPS.random(n, 24, random_state=0),
                rng.integers(3, size=(10**6 // n, n)),
            )
            times = (timed(draw_shots, state, len(recipes), rng, r)[1] for r in (None, recipes))
            yield n, len(recipes), *(f"{seconds:.2f}" for seconds in times)

    print_table(["Qubits", "Shots", "Seconds, in Z", "In random Pauli bases"], rows())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Invalid type for key")  # TeNPy, of its own order "4_opt".
    run_sections(circuits, quenches, shots)
