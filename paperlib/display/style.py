"""One look for every figure, and one colour for each method. The palette is Okabe and Ito's."""

import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import offset_copy

from paperlib.core.arrays import Array
from paperlib.display.latex import MATHS

BLUE, RED, GREEN, ORANGE, PINK, SKY, BLACK = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"
)  # fmt: skip
_SPARE = "#882255", "#332288", "#999933", "#777777", "#44AA99", "#663300"  # mostly Paul Tol's
_LEGEND_COLUMNS = 6
_CHARACTER, _HANDLE = 0.58, 8  # a character's width in ems, and that of a legend's line and spaces in characters
_UNDER = 3.0  # ems from the axes down to the end of their label
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (3, 1)), (0, (1, 1)), (0, (6, 2)))
# Methods that share a figure share a row. A method's place in its row sets its colour and dashes.
_FAMILIES = (
    ("TAS-ADM", "RADMM", "BADMM", "SADMM", "cvxpy", "TAS-ADM, as printed", "SADMM, accurate"),
    ("LR-ADMM", "R-ADMM", "ALM", "L-ALM", "P-ADMM", "D-ADMM"),
    ("RM-PPA", "M-PPA", "C-PPA", "P-PPA"),
    ("paperlib", "celer", "skglm", "scikit-learn", "cvxpy", "paperlib, C order", "spgl1", "liblinear"),
    ("ℓ½", "ℓ1"),
)
_PLACE = {name: place for family in _FAMILIES for place, name in enumerate(family)}
_guests: dict[str, int] = {}
_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "0.92",
    "font.size": 9.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}


def _look(method: str) -> tuple[str, Any]:
    """Each of a reader's own methods gets the next colour that no paper's method has."""
    if method in _PLACE:
        return (*PALETTE, "0.55")[_PLACE[method]], _DASHES[_PLACE[method]]
    place = _guests.setdefault(method, len(_guests))
    return _SPARE[place % len(_SPARE)], _DASHES[place % len(_DASHES)]


def colour(method: str) -> str:
    return _look(method)[0]


def line(method: str) -> dict[str, Any]:
    """The keywords that draw and label a method's curve."""
    return dict(zip(("color", "linestyle"), _look(method), strict=True)) | {"label": method}


def lines(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A different look for each of any methods that share a figure."""
    colours = PALETTE + _SPARE
    return {
        method: {"color": colours[k % len(colours)], "linestyle": _DASHES[k % len(_DASHES)], "label": method}
        for k, method in enumerate(methods)
    }


def as_written(text: str, with_maths: bool = False) -> dict[str, Any]:
    """The properties that show a user's text as it is, or but for the formulas that it marks with dollar signs."""
    if with_maths and len(parts := MATHS.split(text)) > 1:
        marked = "".join(part if k % 2 else part.replace("$", r"\$") for k, part in enumerate(parts))
        with suppress(ValueError):  # Matplotlib knows only part of LaTeX
            MathTextParser("path").parse(marked)
            return {"text": marked, "parse_math": True, "usetex": False}
    return {"text": text, "parse_math": False, "usetex": False}


def plain_legend(owner: Any, handles: Iterable[Any], with_maths: bool = False, **options: Any) -> None:
    """Of a figure or axes. Matplotlib would hide a label that begins with _, and set one between $ as a formula."""
    labels = {handle.get_label(): handle for handle in handles}
    for text, label in zip(owner.legend(labels.values(), ["."] * len(labels), **options).texts, labels, strict=True):
        text.set(**as_written(label, with_maths))


def _characters(ax: Axes) -> int:
    """Return how many characters of a legend fit across the axes."""
    points = mpl.font_manager.FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    return int(ax.bbox.width / ax.figure.dpi * 72 / (_CHARACTER * points))


def wrapped(text: str, ax: Axes, taken: int = 0) -> str:
    """Break a text into lines that fit the axes beside `taken` characters. A formula stays whole."""
    formulas_joined = MATHS.sub(lambda formula: formula[0].replace(" ", "\0"), text)
    width = max(_characters(ax) - taken, _HANDLE)
    lines = textwrap.wrap(formulas_joined, width, break_long_words="$" not in text, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def legend_below(ax: Axes, handles: list[Any], with_maths: bool = False) -> None:
    """Put the legend under the axes, where it hides nothing, in as many columns as its longest label allows."""
    for handle in handles:
        handle.set_label(wrapped(handle.get_label(), ax, _HANDLE))
    longest = max((len(line) for handle in handles for line in handle.get_label().split("\n")), default=0)
    under_the_label = offset_copy(ax.transAxes, ax.figure, y=-_UNDER * mpl.rcParams["font.size"], units="points")  # type: ignore[arg-type]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_the_label}
    columns = max(_characters(ax) // (longest + _HANDLE), 1)
    plain_legend(ax, handles, with_maths, ncols=columns, frameon=False, **place)


def panels(rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A page-wide figure and its axes; `height` is that of one row, in inches."""
    mpl.rcParams.update(_SETTINGS)
    figure = Figure((6.5 if rows == columns == 1 else 9.5, rows * height + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def plain_log_ticks(axis: Any) -> None:
    """Label 1, 2 and 5 times each power of ten, for a logarithmic axis that spans few of them."""
    axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())


def legend(figure: Figure) -> None:
    """One legend above all the panels."""
    handles = [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]]
    columns = min(len({handle.get_label() for handle in handles}), _LEGEND_COLUMNS)
    plain_legend(figure, handles, loc="outside upper center", ncols=columns, handlelength=2.8)


def signal_panels(truth: Array, estimates: Mapping[str, Array], columns: int = 2) -> Figure:
    """Each estimate over the true signal, under its title; the panels fill one row after another."""
    rows = -(-len(estimates) // columns)
    figure, grid = panels(rows, columns, height=1.9, sharex=True, sharey=True, squeeze=False)
    spikes = np.flatnonzero(truth)
    for axes, (title, x) in zip(grid.flat, estimates.items(), strict=False):
        axes.plot(spikes, truth[spikes], "o", color=RED, fillstyle="none", markersize=3, mew=0.6, label="original")
        axes.vlines(np.flatnonzero(x), 0, x[x != 0], linewidth=0.5, rasterized=True, label="reconstructed")
        axes.set(title=title, xlim=np.array([-0.02, 1.02]) * len(x), ylim=1.2 * np.abs(truth).max() * np.array([-1, 1]))
    for axes in grid.flat[len(estimates) :]:
        axes.remove()
    figure.supxlabel("index", fontsize=9.5)
    figure.supylabel("value", fontsize=9.5)
    legend(figure)
    return figure


def error_panels(truth: Array, estimates: Mapping[str, Array], columns: int = 2) -> Figure:
    """`signal_panels` for estimates that look alike: under each is its error, all on one finer scale."""
    rows = -(-len(estimates) // columns)
    figure, grid = panels(2 * rows, columns, height=1.2, sharex=True, squeeze=False, height_ratios=[3, 2] * rows)
    spikes, largest = np.flatnonzero(truth), max(np.abs(x - truth).max() for x in estimates.values())
    for above, below, (title, x) in zip(grid[::2].flat, grid[1::2].flat, estimates.items(), strict=False):
        above.plot(spikes, truth[spikes], "o", color=RED, fillstyle="none", markersize=3, mew=0.6, label="original")
        above.vlines(np.flatnonzero(x), 0, x[x != 0], linewidth=0.5, rasterized=True, label="reconstructed")
        above.set(title=title, ylabel="value", ylim=1.2 * np.abs(truth).max() * np.array([-1, 1]))
        wrong = np.flatnonzero(x != truth)
        below.vlines(wrong, 0, (x - truth)[wrong], color=GREEN, linewidth=0.6, rasterized=True, label="error")
        below.set(ylabel="error", ylim=(-1.1 * largest, 1.1 * largest))
    for axes in [*grid[::2].flat[len(estimates) :], *grid[1::2].flat[len(estimates) :]]:
        axes.remove()
    figure.supxlabel("index", fontsize=9.5)
    legend(figure)
    return figure
