"""Pictures of the unit on its lattice, and of the syndromes that it thins out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..templates._internal import ABSENT, Flip, Shape, edge_wires, squeeze_layout
from ._model import ToricOutput, ToricQCNN

_PLAQUETTE, _STAR, _KEPT, _GRID = "tab:blue", "tab:orange", "black", "0.85"


def plot_syndromes(output: ToricOutput, *, figure: Figure | None = None) -> Figure:
    """Draw the checks that have fired in the first shot of each basis, at every depth.

    Args:
        output: What `ToricQCNN.from_shots` returned.
        figure: Where to draw. By default a new figure, which pyplot does not manage.

    >>> from qcnn_pl import ToricQCNN, toric
    >>> output = ToricQCNN(27).from_shots(*toric.sample_noisy(27, 1, px=0.02, pz=0.02))
    >>> len(plot_syndromes(output).axes)
    6
    """
    if not isinstance(output, ToricOutput):
        raise TypeError(f"output must be what from_shots returns, got {type(output).__name__}")
    n_depths = len(output.values)
    if figure is None:
        figure = Figure(figsize=(2.5 * n_depths + 0.4, 5.4), layout="constrained")
    kinds = (
        ("Fired plaquettes", output.plaquette_syndromes, _PLAQUETTE),
        ("Fired stars", output.star_syndromes, _STAR),
    )
    rows = figure.subplots(2, n_depths, squeeze=False)
    for axes, (name, levels, colour) in zip(rows, kinds, strict=True):
        for depth, (ax, fired) in enumerate(zip(axes, levels, strict=True)):
            ax.imshow(fired.T, ListedColormap(["white", colour]), vmin=0, vmax=1, origin="lower")
            ax.set(xticks=[], yticks=[])
            ax.set_title(f"depth {depth}: {fired.sum()} of {fired.size}", fontsize="medium")
        axes[0].set_ylabel(name)
    return figure


def plot_unit(
    shape: int | Shape = (9, 9), *, boundary: str = "periodic", figure: Figure | None = None
) -> Figure:
    """Draw one cell of `templates.ToricUnit` on its lattice, with a row for each squeeze.

    The same gates repeat in every row of the lattice and in every third column, or the other way
    round. Arrows lead from controls to targets. The last two panels of a row show the pooled qubits
    that control the correction of one kept qubit.

    Args:
        shape: The lattice's sides. The picture shows the cell nearest to its middle.
        boundary: ``"periodic"`` or ``"planar"``.
        figure: Where to draw. By default a new figure, which pyplot does not manage.

    >>> plot_unit().axes[0].get_title()
    'Squeeze in x: gather plaquettes'
    """
    sides = ToricQCNN(shape, 1, boundary=boundary).shape
    if figure is None:
        figure = Figure(figsize=(10, 6), layout="constrained")
    direction, x, y = np.nonzero(edge_wires(sides, boundary) != ABSENT)
    places = np.stack([x + (direction == 0) / 2, y + (direction == 1) / 2], axis=1)
    period = np.array(sides) if boundary == "periodic" else None
    current, spacing = sides, np.ones(2)
    for axis, axes in enumerate(figure.subplots(2, 4)):
        plaquettes, stars, kept, coarse = squeeze_layout(current, boundary, axis)
        # A cell has two kept qubits: one between its plaquettes, and one between its stars.
        across = _nearest([w for w in kept if direction[w] != axis], places, np.array(sides) / 2)
        beside = places[across] + spacing * np.where(np.arange(2) == axis, 1.5, -0.5)
        along = _nearest([w for w in kept if direction[w] == axis], places, beside)
        holders = [flip.target for flip in plaquettes.gathering if across in flip.controls]
        panels = {
            f"Squeeze in {'xy'[axis]}: gather plaquettes": (
                _acting_on(holders, plaquettes.gathering),
                _PLAQUETTE,
            ),
            "gather stars": (_acting_on([along], stars.gathering), _STAR),
            "correct an X error": (_acting_on([across], plaquettes.corrections), _PLAQUETTE),
            "correct a Z error": (_acting_on([along], stars.corrections), _STAR),
        }
        centre = (places[across] + places[along]) / 2
        xlim, ylim = np.transpose([centre - 2.4 * spacing, centre + 2.4 * spacing])
        for ax, (title, (flips, colour)) in zip(axes, panels.items(), strict=True):
            _draw_edges(ax, places, direction, spacing)
            _draw_arrows(ax, flips, places, period, colour)
            ax.scatter(*places[plaquettes.pooled].T, 40, _PLAQUETTE, zorder=3)
            ax.scatter(*places[stars.pooled].T, 40, _STAR, zorder=3)
            ax.scatter(*places[kept].T, 55, _KEPT, marker="s", zorder=3)
            ax.set(xlim=xlim, ylim=ylim, aspect=spacing[0], xticks=[], yticks=[])
            ax.set_title(title, fontsize="medium")
        current, places, direction = coarse, places[kept], direction[kept]
        spacing[axis] = 3
    marks = (
        ("kept", _KEPT, "s"),
        ("pooled, holding a plaquette", _PLAQUETTE, "o"),
        ("pooled, holding a star", _STAR, "o"),
    )
    handles = [Line2D([], [], ls="", label=name, color=c, marker=m) for name, c, m in marks]
    handles.append(
        Line2D([], [], ls="", label="control to target", color="0.4", marker="$→$", ms=14)
    )
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _nearest(wires: list[int], places: np.ndarray, place: np.ndarray) -> int:
    return wires[np.linalg.norm(places[wires] - place, axis=1).argmin()]


def _acting_on(targets: list[int], flips: list[Flip]) -> list[Flip]:
    return [flip for flip in flips if flip.target in targets]


def _draw_edges(ax: Axes, places: np.ndarray, direction: np.ndarray, spacing: np.ndarray) -> None:
    reach = np.diag(spacing / 2)[direction]
    ends: Any = np.stack([places - reach, places + reach], axis=1)
    ax.add_collection(LineCollection(ends, colors=_GRID, zorder=0))


def _draw_arrows(
    ax: Axes, flips: list[Flip], places: np.ndarray, period: np.ndarray | None, colour: str
) -> None:
    pairs = sorted({(control, flip.target) for flip in flips for control in flip.controls})
    if not pairs:
        return
    starts, tips = places[np.array(pairs).T]
    steps = tips - starts
    if period is not None:  # Take the short way round the torus.
        steps = (steps + period / 2) % period - period / 2
    short = steps * (1 - 0.14 / np.linalg.norm(steps, axis=1, keepdims=True))  # of the marker
    ax.quiver(
        *(tips - steps).T,
        *short.T,
        color=colour,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.012,
        headwidth=4.5,
    )
