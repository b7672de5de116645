"""The pictures behind each `.plot(ax=None)` and the command's --plot. Each returns the axes that it drew on."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paperlib.atomic import replacing
from paperlib.core.arrays import Array, magnitudes, support
from paperlib.core.paired import standard_errors
from paperlib.display import style

if TYPE_CHECKING:
    from paperlib.problems.result import Result

_NAMED, _NAME_LENGTH = 40, 30  # the most non-zeros that are labelled by name, and the characters kept of each
_LONGEST_STEMS = 20_000  # a solution with more non-zeros is drawn as a line
_MOST_CURVES, _NAMED_CURVES = 300, 12  # of a path: those of the largest coefficients, and those that get a name
_SLIVER = 4  # the ratio of a picture's sides from which it is stretched to fill the axes
_COMMAND_SIZE = 8, 4  # in inches
_VISIBLE = 1e-10  # of a side's largest value: below that, a plot would show rounding errors


def given_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # so that a notebook, or plt.show(), shows it

        ax = plt.figure(layout="constrained").subplots()
    return ax


def _heights(x: Array) -> Array:
    return x if x.ndim == 1 and not np.iscomplexobj(x) else magnitudes(x)


def _stems(ax: Axes, places: Array, heights: Array, label: str) -> None:
    if len(places) > _LONGEST_STEMS:
        ax.plot(places, heights, color=style.BLUE, linewidth=0.5, label=label)
        return
    ax.vlines(places, 0, heights, color=style.BLUE, linewidth=0.8)
    ax.plot(places, heights, "o", color=style.BLUE, markersize=3, label=label)
    ax.axhline(0, color="0.5", linewidth=0.5)


def _image(ax: Axes, x: Array, title: str, like: Array, channel_axis: int | None = None) -> None:
    """In the grey levels of `like`. Of a volume, the middle slice."""
    x, like = (np.abs(each) if np.iscomplexobj(each) else each for each in (x, like))
    x = np.clip((x - like.min()) / (np.ptp(like) or 1), 0, 1)
    if channel_axis is not None:
        x = np.moveaxis(x, channel_axis, -1) if x.shape[channel_axis] == 3 else x.mean(axis=channel_axis)
    sides = 2 + (channel_axis is not None and x.ndim == like.ndim)
    x = np.atleast_2d(x[tuple(side // 2 for side in x.shape[:-sides])])
    is_a_sliver = max(x.shape[:2]) > _SLIVER * min(x.shape[:2])
    ax.imshow(x, cmap="gray", vmin=0, vmax=1, aspect="auto" if is_a_sliver else "equal")
    ax.set_title(title)
    ax.set_axis_off()


def _shape(result: "Result") -> tuple[int, ...]:
    """Of the signal or image that x is; none if it is a list of coefficients."""
    problem = result._problem
    shape = (problem.shape or problem.penalty.shape) if problem else ()
    return shape if np.prod(shape) == result.x.size else ()


def _trend(ax: Axes, result: "Result") -> None:
    """Draw a trend against its times, with its knots, over the data if those are samples of it."""
    trend, loss, x = result._problem.penalty, result._problem.loss, result.x.ravel()
    if loss.b.shape == x.shape and loss.is_of_a_difference:
        seen = np.broadcast_to(loss.weights, x.shape) > 0
        ax.plot(trend.at[seen], _heights(loss.b)[seen], ".", color="0.7", markersize=3, label="data")
    knots = trend.knots(x)
    ax.plot(trend.at, _heights(x), color=style.BLUE, label="trend")
    ax.plot(trend.at[knots], _heights(x)[knots], "o", color=style.RED, markersize=4, label="knots")
    ax.set(xlabel="time", ylabel="value", title=result.status)
    ax.legend()


def solution(
    result: "Result", ax: Axes | None = None, names: list[str] | None = None, data: Array | None = None
) -> Axes:
    """Coefficients as stems, a signal as a line over its `data`, or an image."""
    ax, shape = given_or_new(ax), _shape(result)
    if len(shape) > 1:
        x = result.x.reshape(shape)
        _image(ax, x, result.status, x, getattr(result._problem.penalty, "channel_axis", None))
    elif hasattr(result._problem and result._problem.penalty, "knots"):
        _trend(ax, result)
    elif shape:
        ax.plot(*[] if data is None else [_heights(data.ravel())], color="0.7", linewidth=0.5)
        ax.plot(_heights(result.x.ravel()), color=style.BLUE)
        ax.set(xlabel="sample", ylabel="value", title=result.status)
    else:
        on, heights = support(result.x), _heights(result.x)
        is_named = names is not None and 0 < len(on) <= _NAMED
        _stems(ax, np.arange(len(on)) if is_named else on, heights[on], "x")
        if names and is_named:
            labels = [names[j][:_NAME_LENGTH] for j in on]
            ax.set_xticks(range(len(on)), labels, rotation=90, parse_math=False, usetex=False)
        else:
            ax.set_xlim(-1, len(heights))
        title = f"{len(on)} of {len(heights)} non-zero, {result.status}"
        ax.set(xlabel="column of A", ylabel="x" if heights is result.x else "|x|", title=title)
    return ax


def solution_and_data(result: "Result", names: list[str] | None, data: Array | None) -> Figure:
    """For the command, which puts a noisy image beside the clean one."""
    figure, is_pair = Figure(_COMMAND_SIZE, layout="constrained"), data is not None and len(_shape(result)) > 1
    *left, right = figure.subplots(1, 1 + is_pair, squeeze=False)[0]
    solution(result, right, names, data)
    if data is not None and is_pair:
        x = result.x.reshape(_shape(result))
        _image(left[0], data.reshape(x.shape), "data", x, getattr(result._problem.penalty, "channel_axis", None))
    return figure


def path(mus: Array, x: Array, ax: Axes | None = None, names: Any = None, name: str = "μ") -> Axes:
    """With `names`, a legend says which variables are the first to enter."""
    ax, order = given_or_new(ax), np.argsort(mus)
    heights = np.array([_heights(each.ravel() if each.ndim > 2 else each) for each in x[order]])
    largest = np.abs(heights).max(axis=0)
    shown = np.sort(np.argsort(-largest)[: min(np.count_nonzero(largest), _MOST_CURVES)])
    curves = {j: ax.plot(mus[order], heights[:, j], linewidth=1, label=str(j))[0] for j in shown}
    if names is not None:
        earliest = sorted(shown, key=lambda j: (-np.flatnonzero(heights[:, j])[-1], -largest[j]))
        for j in earliest:
            curves[j].set(color="0.8", zorder=1)
        named = {str(names[j])[:_NAME_LENGTH]: curves[j] for j in earliest[:_NAMED_CURVES]}
        for curve, look in zip(named.values(), style.lines(named).values(), strict=True):
            curve.set(**look, linewidth=1.5, zorder=2)
        style.plain_legend(ax, named.values(), loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xscale="log" if mus.min() > 0 else "linear", xlabel=name, ylabel="coefficient")
    return ax


def checked(x: Array, result: "Result", title: str, ax: Axes | None = None) -> Axes:
    """Someone's x over our solution, or for an image their difference."""
    ax, shape = given_or_new(ax), _shape(result)
    if len(shape) > 1:
        difference = np.nan_to_num(np.abs(x - result.x)).reshape(shape)
        _image(ax, difference, f"{title}; |x − solution| up to {difference.max():.2g}", difference)
        return ax
    ours, theirs = _heights(result.x), _heights(x)
    _stems(ax, support(ours), ours[support(ours)], "the solution")
    ax.plot(support(theirs), theirs[support(theirs)], "o", color=style.RED, fillstyle="none", label="your x")
    ax.set(xlabel="index", ylabel="value", title=title)
    ax.legend()
    return ax


def directions(found: Any, strengths: Array, ax: Axes | None = None) -> Axes:
    ax = given_or_new(ax)
    if is_wideband := np.isnan(found.mu):
        strengths = np.interp(found.angles, found.grid, found.spectrum)
    ax.plot(found.grid, found.spectrum, color=style.BLUE, label="votes" if is_wideband else "sparse spectrum")
    ax.plot(
        found.angles, strengths, "o", color=style.RED, label="sources" + ", refined off the grid" * (not is_wideband)
    )
    ax.set(xlabel=f"{'azimuth' if found.planar else 'angle from broadside'} (degrees)")
    ax.set_ylabel("share of the most" if is_wideband else "amplitude")
    ax.legend()
    return ax


def held_out(
    alphas: Array, losses: Array, chosen: dict[str, float], ax: Axes | None = None, name: str = "alpha"
) -> Axes:
    """The mean over the folds, with its standard error, for each of the penalties that were tried."""
    ax = given_or_new(ax)
    for grid, table in zip(np.atleast_2d(alphas), losses.reshape(-1, *losses.shape[-2:]), strict=True):
        mean, error = table.mean(axis=1), standard_errors(table)
        ax.fill_between(grid, mean - error, mean + error, color=ax.plot(grid, mean)[0].get_color(), alpha=0.2, lw=0)
    for (label, alpha), dashes in zip(chosen.items(), ("--", ":"), strict=False):
        ax.axvline(alpha, color="k", linewidth=1, linestyle=dashes, label=label)
    ax.set(xscale="log" if alphas.min() > 0 else "linear", xlabel=name, ylabel="held-out loss")
    ax.legend()
    return ax


def sides(larger: Array, smaller: Array, ax: Axes | None = None) -> Axes:
    """Both sides of a statement. Values that would only show rounding errors are left out."""
    ax, k = given_or_new(ax), np.arange(1, len(larger) + 1)
    is_positive = min(np.min(larger), np.min(smaller)) >= -_VISIBLE * np.max(larger)
    for side, dashes, label in ((larger, "-", "larger side"), (smaller, "--", "smaller side")):
        ax.plot(
            k, np.where(side > _VISIBLE * np.max(larger), side, np.nan) if is_positive else side, dashes, label=label
        )
    ax.set(xlabel="iteration", ylabel="value", yscale="log" if is_positive else "linear")
    ax.legend()
    return ax


def save(figure: Figure, file: Path) -> None:
    with replacing(file) as temporary, rc_context({"pdf.fonttype": 42}):  # publishers refuse the default kind of font
        figure.savefig(temporary, dpi=150)


def save_drawing(plot: Callable[[Axes], Any], file: Path) -> None:
    figure = Figure(_COMMAND_SIZE, layout="constrained")
    plot(figure.subplots())
    save(figure, file)
