"""The ground state of any short-range PennyLane Hamiltonian."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

from .._mps.chain import Chain, qubit_chain
from .._mps.dmrg import DEFAULT_BOND_DIM, DEFAULT_MAX_SWEEPS, find_ground_state
from .._mps.foreign import hermitian_terms, wires_of
from .._mps.solution import GroundState
from .._utils.checks import RandomState, check_int, check_real, make_rng
from .._utils.errors import ConvergenceWarning


def ground_state(
    hamiltonian: Any,
    *,
    wires: int | Iterable[Hashable] | None = None,
    sector: Mapping[str, int] | None = None,
    bond_dim: int | None = None,
    tolerance: float | None = None,
    max_sweeps: int = DEFAULT_MAX_SWEEPS,
    progress: bool = False,
    random_state: RandomState = 0,
) -> GroundState:
    """Find the ground state of a chain of qubits by DMRG, as an `MPS`.

    A parity is a product of X, Y or Z over all sites or over alternate ones. The state is an
    eigenstate of as many conserved parities as commute, with eigenvalue +1 where there is a choice.

    Args:
        hamiltonian: A Hermitian PennyLane operator whose terms act on nearby wires.
        wires: The wires in their order along the chain, or their number. By default integer
            wires run from 0 to the largest, and other labels keep the operator's order.
        sector: The eigenvalues that some parities must have, even if another sector lies lower.
            A parity is written as letters that repeat along the chain: ``{"Z": -1}`` for ΠZ = −1,
            or ``{"XI": 1, "IX": -1}`` for X on the even and on the odd sites.
        bond_dim: The largest bond. Bonds grow only as far as they need, by default up to 256.
        tolerance: The relative error in the energy. Adding a constant to the Hamiltonian, or a
            large penalty such as a Rydberg blockade, does not loosen it. The default is 1e-8, or
            1e-11 on up to 20 qubits.
        max_sweeps: The most passes from one end of the chain to the other.
        progress: Whether to show a progress bar.
        random_state: The seed of the starting state.

    Warns:
        ConvergenceWarning: If the tolerance was not met. It says what to change.

    >>> import pennylane as qp
    >>> found = ground_state(qp.spin.transverse_ising("chain", [30], coupling=1.0, h=1.0))
    >>> round(found.energy, 4), found.converged
    (-37.8381, True)
    """
    chain = chain_of("hamiltonian", hamiltonian, wires, sector)
    if tolerance is not None:
        tolerance = check_real("tolerance", tolerance, minimum=1e-14, maximum=0.1)
    found = find_ground_state(
        chain,
        make_rng(random_state),
        bond_dim=None if bond_dim is None else check_int("bond_dim", bond_dim),
        tolerance=tolerance,
        max_sweeps=check_int("max_sweeps", max_sweeps),
        progress=progress,
    )
    if not found.converged:
        if len(found.history) == max_sweeps:
            cure = "Raise max_sweeps."
        elif (found.bond_dim or 0) > (bond_dim or DEFAULT_BOND_DIM) / 2:
            cure = "Raise bond_dim."
        else:
            cure = (
                "Its levels lie too close together beside its strongest terms: raise tolerance "
                "or max_sweeps, or weaken those terms."
            )
        warnings.warn(
            f"DMRG did not converge: at bond dimension {found.bond_dim} "
            f"the energy variance is {found.variance:.1e}. {cure}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found


def chain_of(
    name: str,
    hamiltonian: Any,
    wires: int | Iterable[Hashable] | None,
    sector: Mapping[str, int] | None = None,
) -> Chain:
    """Return the terms of a PennyLane operator, which must be Hermitian."""
    order = _wire_order(wires_of(name, hamiltonian), wires)
    if not order:
        raise ValueError(f"{name} must act on at least one wire, got none")
    return qubit_chain(len(order), hermitian_terms(name, hamiltonian, order), sector=sector)


def _wire_order(used: list[Any], wires: int | Iterable[Hashable] | None) -> list[Any]:
    if wires is None:
        if not all(isinstance(wire, Integral) for wire in used):
            return used
        return list(range(min([0, *used]), max(used, default=-1) + 1))
    if not isinstance(wires, Iterable):
        return list(range(check_int("wires", wires)))
    order = list(wires)
    if len(set(order)) != len(order):
        raise ValueError(f"wires must all differ, got {order}")
    return order
