"""Sweeps, Pareto fronts and regions, drawn with Matplotlib."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

from .report import Region

# Blue and orange stay apart for colour-blind readers.
VERDICTS = {True: ("holds", "#3b82c4"), False: ("fails", "#e8873a"), None: ("undecided", "#d0d0d0")}
MAX_LEGEND = 12
MAX_MARKERS = 50
# Up to so many values of a constant each get a cell of the same size, under their own name.
MAX_NAMED_CELLS = 8


def sweep(lines: Mapping[str, Mapping[Any, Any]], xs: list[Any], x: str, y: str, ax: Axes | None) -> Axes:
    """A point that failed, or whose value is infinite, leaves a gap."""
    ax = ax or new_axes()
    numeric = are_numbers(xs)
    xs = sorted(xs) if numeric else xs
    verdicts = all(isinstance(value, bool | None) for line in lines.values() for value in line.values())
    for index, (label, line) in enumerate(lines.items()):
        values = [math.nan if line.get(at) is None else float(line[at]) for at in xs]
        # A line through isolated values would show nothing without markers.
        marked = len(xs) <= MAX_MARKERS or not all(map(math.isfinite, values))
        ax.plot(
            xs if numeric else [plain(str(at)) for at in xs],
            values,
            label=plain(label),
            marker="o" if marked else "",
            markersize=4,
            drawstyle="steps-mid" if verdicts else "default",
            color=plt.get_cmap("viridis")(index / len(lines)) if len(lines) > 10 else None,
        )
    if verdicts:
        ax.set_yticks([0, 1], ["false", "true"])
    if numeric and all(isinstance(at, int) for at in xs):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, x, y, list(lines))


def heat_map(cells: Mapping[tuple[Any, Any], Any], axes: Mapping[str, list[Any]], title: str, ax: Axes) -> None:
    """`axes` has the values of the two constants. A point that failed, or whose value is infinite, stays blank."""
    xs, ys = (sorted(values) if are_numbers(values) else values for values in axes.values())
    grid = [[math.nan if cells.get((x, y)) is None else float(cells[x, y]) for x in xs] for y in ys]
    verdicts = all(isinstance(value, bool | None) for value in cells.values())
    two_colours = {"cmap": ListedColormap([VERDICTS[False][1], VERDICTS[True][1]]), "vmin": -0.5, "vmax": 1.5}
    style: dict[str, Any] = two_colours if verdicts else {"cmap": "viridis"}
    places = []
    for axis, name, values in zip((ax.xaxis, ax.yaxis), axes, (xs, ys), strict=True):
        axis.set_label_text(plain(name))
        is_scale = are_numbers(values) and len(values) > MAX_NAMED_CELLS
        places.append(values if is_scale else range(len(values)))
        if not is_scale:
            axis.set_ticks(range(len(values)), [plain(str(value)) for value in values])
    bar = ax.figure.colorbar(ax.pcolormesh(*places, grid, shading="nearest", **style), ax=ax)
    if verdicts:
        bar.set_ticks([0, 1], labels=["false", "true"])
    ax.set_title(plain(title), fontsize="medium")


def are_numbers(values: list[Any]) -> bool:
    return not any(isinstance(value, bool | str) for value in values)


def fronts(
    by_label: Mapping[str, Sequence[tuple[float, ...]]], objectives: list[str], ax: Axes | None, joined: bool = True
) -> Axes:
    if len(objectives) not in (2, 3):
        raise ValueError(f"a front of {len(objectives)} objectives cannot be drawn; to_pandas() has its points")
    flat = len(objectives) == 2
    axes: Any = ax or new_axes(projection=None if flat else "3d")
    for label, points in by_label.items():
        size = 6 if len(points) < 20 else 3
        axes.plot(
            *zip(*sorted(points), strict=True), "o-" if flat and joined else "o", markersize=size, label=plain(label)
        )
    if not flat:
        # A line down to the floor tells how far back a point lies.
        floor = axes.get_zlim()[0]
        drops = [[(x, y, floor), (x, y, z)] for points in by_label.values() for x, y, z in points]
        axes.add_collection(Line3DCollection(drops, colors="grey", linewidths=0.6), autolim=False)
        axes.locator_params(nbins=4)
        axes.set_zlabel(plain(objectives[2]), labelpad=8)
        axes.set_box_aspect(None, zoom=0.85)
    axes.set_title("Pareto front")
    return finish(axes, objectives[0], objectives[1], list(by_label))


def regions(by_label: Mapping[str, Sequence[Region]], title: str, at: Mapping[str, float], ax: Axes | None) -> Axes:
    """One parameter gives a strip for each configuration, and two give a map."""
    names = list(next(iter(by_label.values()))[0].bounds)
    free = [name for name in names if name not in at]
    if at.keys() - names or len(free) not in (1, 2):
        raise ValueError(f"`at` must fix all but one or two of the parameters {', '.join(names)}")
    if len(free) == 2 and len(by_label) > 1:
        raise ValueError("each configuration has a map of its own; pick one, as in result.configurations[0].plot()")
    boxes, verdicts = [], []
    for row, found in enumerate(by_label.values()):
        for region in found:
            if all(region.bounds[name][0] <= value <= region.bounds[name][1] for name, value in at.items()):
                left, right = region.bounds[free[0]]
                bottom, top = region.bounds[free[1]] if len(free) == 2 else (row - 0.4, row + 0.4)
                boxes.append([(left, bottom), (right, bottom), (right, top), (left, top)])
                verdicts.append(region.verdict)
    if not boxes:
        raise ValueError(f"{dict(at)} lies outside the partition")
    ax = ax or new_axes(height=4.5 if len(free) == 2 else 1.4 + 0.45 * len(by_label))
    colours = [VERDICTS[verdict][1] for verdict in verdicts]
    ax.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0, antialiaseds=False))
    ax.margins(0)
    ax.autoscale_view()
    ax.set(xlabel=plain(free[0]), title=plain(title))
    ax.title.set_fontsize("medium")
    if len(free) == 2:
        ax.set_ylabel(plain(free[1]))
    else:
        ax.set_yticks(range(len(by_label)), [plain(label) for label in by_label])
        ax.tick_params(left=False)
        ax.spines[["left", "top", "right"]].set_visible(False)
    keys = [Patch(color=colour, label=name) for verdict, (name, colour) in VERDICTS.items() if verdict in verdicts]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def new_axes(height: float = 4.2, projection: str | None = None) -> Axes:
    return plt.figure(figsize=(7.5, height), layout="constrained").add_subplot(projection=projection)


def panels(count: int, columns: int) -> list[Axes]:
    if count == 1:
        return [new_axes()]
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(7.5 + 2.5 * (columns - 1), 0.6 + 3 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def finish(ax: Axes, x: str, y: str, labels: list[str]) -> Axes:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.grid(alpha=0.3)
    if any(labels):
        # Of many lines, the legend names an even sample.
        keys = list(ax.lines)[-len(labels) :: math.ceil(len(labels) / MAX_LEGEND)]
        ax.legend(keys, [str(key.get_label()) for key in keys], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def plain(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as TeX."""
    return fill(text, 70).replace("$", r"\$")
