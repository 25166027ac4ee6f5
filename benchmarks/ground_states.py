"""Ground states: accuracy, speed beside TeNPy, and growth with the length of the chain.

Name sections to run only those: energies, tenpy, haldane, scaling, bonds, dense.
"""

import statistics
import warnings
from functools import partial

import numpy as np
import pennylane as qp
from harness import print_table, run_sections, timed, verdict
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfSite

from qcnn_pl import ConvergenceWarning, datasets

# (qubits, h1, h2): the energy, from exact diagonalisation or independent DMRG runs.
CLUSTER_ISING = {
    (15, 0.5, 0.3): -15.27604966,
    (15, 0.5, -1.4): -21.42425850,
    (15, 1.5, 0.0): -24.71088861,
    (45, 0.5, 0.3): -48.2911891,
    (45, 0.5, 0.6): -55.9324688,
    (45, 0.5, -1.4): -66.4074081,
    (135, 0.5, 0.3): -147.7351607,
    (135, 0.5, 0.5): -159.7503119,
}
# ω: the energy of 54 spins at bond dimension 48, to five decimals. It is only an upper bound.
HALDANE = {0.0: -74.47181, 1.5: -35.42834, 3.0: -19.34866}


def hamiltonian(n, h1, h2):
    terms = [-1.0 * qp.Z(i) @ qp.X(i + 1) @ qp.Z(i + 2) for i in range(n - 2)]
    terms += [-h1 * qp.X(i) for i in range(n)]
    return qp.sum(*terms, *(-h2 * qp.X(i) @ qp.X(i + 1) for i in range(n - 1)))


def tenpy_energy(model, start):
    """Two-site DMRG with a mixer, cutting the same weight a bond as our default does."""
    state = MPS.from_product_state(
        model.lat.mps_sites(), start, unit_cell_width=model.lat.mps_unit_cell_width
    )
    options = {
        "trunc_params": {"chi_max": 256, "trunc_cut": 1e-9**0.5},
        "mixer": True,
        "mixer_params": {"disable_after": 2},
        "max_E_err": 1e-8,
        "max_S_err": 1.0,
        "combine": True,
    }
    return TwoSiteDMRGEngine(state, model, options).run()[0]


def tenpy_cluster_ising(n, h1, h2):
    """Work in the X basis with the total parity conserved, from the right product state."""
    lattice = Chain(n, SpinHalfSite(conserve="parity"))
    terms = CouplingModel(lattice)
    terms.add_multi_coupling(-1.0, [("Sigmax", 0, 0), ("Sigmaz", 1, 0), ("Sigmax", 2, 0)])
    terms.add_onsite(-h1, 0, "Sigmaz")
    terms.add_coupling(-h2, 0, "Sigmaz", 0, "Sigmaz", 1)
    start = ["down" if h2 < -1 and site % 2 else "up" for site in range(n)]
    return tenpy_energy(MPOModel(lattice, terms.calc_H_MPO()), start)


def tenpy_haldane(n, omega):
    model = SpinChain({"L": n, "S": 1, "D": omega, "conserve": "Sz", "bc_MPS": "finite"})
    return tenpy_energy(model, ["up", "down"] * (n // 2) if omega < 1 else ["0.0"] * n)


def energies():
    def rows():
        for (n, *point), known in CLUSTER_ISING.items():
            data, seconds = timed(datasets.make_cluster_ising, n, [point])
            error = (data.energies[0] - known) / -known
            yield n, tuple(point), f"{error:.1e}", f"{seconds:.2f}", verdict(abs(error) <= 1e-7)
        for omega, known in HALDANE.items():
            data, seconds = timed(datasets.make_haldane, 54, [omega])
            excess = data.energies[0] - known
            met = excess <= 5e-6 + 1e-7 * -known  # Five decimals leave 5e-6 of rounding.
            yield 108, f"ω = {omega}", f"{excess / -known:.1e}", f"{seconds:.2f}", verdict(met)

    print_table(["Qubits", "Point", "Relative excess", "Seconds", "1e-7, beyond rounding"], rows())


def in_turns(*jobs):
    """Return each job's median time in three rounds. On a shared host, one run says little."""
    return np.median([[timed(job)[1] for job in jobs] for _ in range(3)], axis=0)


def tenpy():
    """Time `ground_state`, which searches all four sectors, until it is as accurate as TeNPy."""
    ratios = []

    def rows():
        for n, h1, h2 in CLUSTER_ISING:
            if n < 45:
                continue
            operator = hamiltonian(n, h1, h2)
            exact = datasets.ground_state(operator, tolerance=1e-11).energy
            peer = partial(tenpy_cluster_ising, n, h1, h2)
            theirs = peer()
            for tolerance in (1e-8, 3e-9, 1e-9, 3e-10, 1e-10):
                solve = partial(datasets.ground_state, operator, tolerance=tolerance)
                if (ours := solve()).energy <= theirs:
                    break
            our_time, their_time = in_turns(solve, peer)
            ratios.append(their_time / our_time if ours.energy <= theirs else np.nan)
            errors = [f"{(energy - exact) / -exact:.1e}" for energy in (ours.energy, theirs)]
            times = f"{our_time:.2f}", f"{their_time:.1f}", f"{ratios[-1]:.1f}"
            yield n, (h1, h2), f"{tolerance:.0e}", *errors, *times

    header = ["Qubits", "Point", "tolerance", "Our error", "TeNPy's", "Our s", "TeNPy's s", "Ratio"]
    print_table(header, rows())
    mean = statistics.geometric_mean(ratios)
    print(f"\nGeometric mean {mean:.1f}x, target 12x: {verdict(mean >= 12)}")


def haldane():
    def rows():
        for omega in HALDANE:
            data, our_time = timed(datasets.make_haldane, 54, [omega])
            theirs, their_time = timed(tenpy_haldane, 54, omega)
            times = f"{our_time:.2f}", f"{their_time:.1f}", f"{their_time / our_time:.1f}"
            yield omega, f"{data.energies[0]:.7f}", f"{theirs:.7f}", *times

    print_table(["ω", "Our energy", "TeNPy's, Sz conserved", "Our s", "TeNPy's s", "Ratio"], rows())


def scaling():
    """The exact energy of a long gapped chain follows from two short ones, on a straight line."""

    def rows():
        for point in [(0.5, 0.3), (0.5, 0.5), (0.5, -1.4), (0.7, -0.3)]:
            tight = (hamiltonian(n, *point) for n in (135, 159))
            first, second = (datasets.ground_state(h, tolerance=1e-11).energy for h in tight)
            jobs = {n: partial(datasets.make_cluster_ising, n, [point]) for n in (135, 1215)}
            exact = {n: first + (second - first) * (n - 135) / 24 for n in jobs}
            errors = [f"{1 - job().energies[0] / exact[n]:.1e}" for n, job in jobs.items()]
            times = in_turns(*jobs.values())
            ratio = times[1] / times[0]
            yield point, *errors, *(f"{t:.2f}" for t in times), f"{ratio:.1f}", verdict(ratio <= 4)

    header = ["Point", "Error, 135", "Error, 1215", "Seconds, 135", "Seconds, 1215", "Ratio", "4x"]
    print_table(header, rows())


def bonds():
    """Highly entangled points, with the paper's limits on the bond."""

    def rows():
        for make, n, point, limit in [
            (datasets.make_cluster_ising, 135, (0.5, -1.0), 130),
            (datasets.make_haldane, 54, 0.5, 160),
        ]:
            data, seconds = timed(make, n, [point], bond_dim=limit)
            largest = max(data.states[0].bond_dims[1::2])
            yield data.family, point, limit, largest, data.converged[0], f"{seconds:.1f}"

    print_table(["Family", "Point", "bond_dim", "Reached", "Converged", "Seconds"], rows())


def dense():
    def rows():
        grid = datasets.standard_grid()
        square = np.random.default_rng(0).uniform(-4, 4, (20, 2))
        for make, n, points in [
            (datasets.make_cluster_ising, 15, grid),
            (datasets.make_cluster_ising, 20, grid[::50]),
            (datasets.make_four_phase, 16, square),
        ]:
            data, seconds = timed(make, n, points)
            yield data.family, n, len(data), f"{seconds / len(data):.3f}"

    print_table(["Family", "Qubits", "States", "Seconds a state"], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)  # The tables report it.
    datasets.make_cluster_ising(4, [(0.5, 0.3)], representation="mps")  # Imports are not timed.
    run_sections(energies, tenpy, haldane, scaling, bonds, dense)
