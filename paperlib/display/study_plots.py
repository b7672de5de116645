"""The pictures that compare methods, for a race or a study. Each returns the axes that it drew on."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from pandas.api.types import is_numeric_dtype

from paperlib.core.arrays import Array
from paperlib.display import style
from paperlib.display.plots import given_or_new

_FLOOR = 1e-16  # stands for zero on a logarithmic axis
_LOGARITHMIC = 30  # the ratio of the largest value to the least, from which an axis is logarithmic
_LOGARITHMIC_GRID = 8  # the same for the values of a grid or a parameter

Looks = Mapping[str, dict[str, Any]]  # the keywords that draw each method's curve


class Words(NamedTuple):
    """The labels of the two axes, and a title."""

    x: str
    y: str
    title: str = ""


def _label(ax: Axes, words: Words) -> None:
    for text, given in zip((ax.xaxis.label, ax.yaxis.label, ax.title), words, strict=True):
        text.set(**style.as_written(given, with_maths=True))


def _spans_decades(arrays: Iterable[Any], ratio: float = _LOGARITHMIC) -> bool:
    values = np.concatenate([np.zeros(0), *map(np.ravel, arrays)])
    positive = values[(values > 0) & (values < np.inf)]
    return len(positive) > 0 and not (values < 0).any() and positive.max() >= ratio * positive.min()


def _unknown(method: str, cost: str) -> Line2D:
    """Return an entry of the legend for a method that cannot be drawn."""
    return Line2D([], [], linestyle="none", label=f"{method} ({cost} unknown)")


def convergence(curves: dict[str, tuple[Array, Array]], cost: str, tol: float, ax: Axes | None = None) -> Axes:
    """Each method's gaps against its costs. One that only returns its answer is a dot."""
    ax, looks, handles = given_or_new(ax), style.lines(curves), []
    for method, (costs, gaps) in curves.items():
        if np.isnan(costs).any():
            handles.append(_unknown(method, cost))
        elif len(costs):
            handles += ax.semilogy(costs, np.maximum(gaps, _FLOOR), marker="o", markevery=[-1], **looks[method])
    ax.axhline(tol, color="0.5", linewidth=0.8)
    ax.set(xlabel=cost, ylabel="gap")
    style.legend_below(ax, handles)
    return ax


def profiles(ratios: dict[str, Array], cost: str, looks: Looks, ax: Axes | None, with_maths: bool = False) -> Axes:
    """Dolan and Moré's performance profiles, from each method's cost over the least on each problem."""
    ax, handles = given_or_new(ax), []
    end = 1.5 * max(each[np.isfinite(each)].max(initial=2) for each in ratios.values())
    for method, each in ratios.items():
        if np.isnan(each).any():
            handles.append(_unknown(method, cost))
            continue
        factors = np.r_[1, np.sort(each[np.isfinite(each)]), end]
        handles += ax.step(factors, (each <= factors[:, None]).mean(axis=1), where="post", **looks[method])
    ax.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02), ylabel="share solved")
    ax.set_xlabel(f"within this factor of the fewest {cost}")
    if end < _LOGARITHMIC:
        style.plain_log_ticks(ax.xaxis)
    style.legend_below(ax, handles, with_maths)
    return ax


def bands(curves: dict[str, list[Array]], words: Words, level: float | None, looks: Looks, ax: Axes | None) -> Axes:
    """Each method's median over its runs, and their range. A run has rows of a cost and a value, and keeps its last."""
    ax, handles = given_or_new(ax), []
    is_logarithmic = words.y == "gap" or _spans_decades(run[:, 1] for runs in curves.values() for run in runs)
    for method, runs in curves.items():
        costs = np.unique(np.concatenate([run[:, 0] for run in runs]))
        if np.isnan(costs).any():
            handles.append(_unknown(method, words.x))
            continue
        heights = [np.log(np.clip(run[:, 1], _FLOOR, 1 / _FLOOR)) if is_logarithmic else run[:, 1] for run in runs]
        along = [np.interp(costs, run[:, 0], each) for run, each in zip(runs, heights, strict=True)]
        with np.errstate(invalid="ignore"):  # a measure may be infinite
            spread = np.percentile(along, [0, 50, 100], axis=0)
        low, middle, high = np.exp(spread) if is_logarithmic else spread
        handles += ax.plot(costs, middle, marker="o" if max(map(len, runs)) == 1 else "", **looks[method])
        ax.fill_between(costs, low, high, color=looks[method]["color"], alpha=0.15, linewidth=0)
    if level is not None:
        ax.axhline(level, color="0.5", linewidth=0.8)
    ax.set_yscale("log" if is_logarithmic else "linear")
    _label(ax, words)
    style.legend_below(ax, handles, with_maths=True)
    return ax


def sweep(curves: dict[str, Any], words: Words, looks: Looks, ax: Axes | None) -> Axes:
    """Each curve is a DataFrame of `mean` and `spread` along its index. A cost that `is_bound` includes failed runs."""
    ax, handles, crosses = given_or_new(ax), [], []
    is_numeric = all(is_numeric_dtype(points.index) for points in curves.values())
    for method, given in curves.items():
        points = given.sort_index() if is_numeric else given.rename(str)
        if points["mean"].isna().all():
            handles.append(_unknown(method, words.y))
            continue
        handles += ax.plot(points.index, points["mean"], marker="o", **looks[method])
        ax.errorbar(points.index, points["mean"], points.spread, fmt="none", color=looks[method]["color"], alpha=0.4)
        if "is_bound" in points and len(failed := points[points.is_bound]):
            crosses = ax.plot(failed.index, failed["mean"], "kx", markersize=8, label="with failed runs")
    places = [each.index for each in curves.values()]
    if is_numeric and _spans_decades(places, _LOGARITHMIC_GRID) and min(map(min, places)) > 0:
        ax.set_xscale("log")
        if not _spans_decades(places):
            style.plain_log_ticks(ax.xaxis)
    if _spans_decades(means := [each["mean"] for each in curves.values()]) and not any((m == 0).any() for m in means):
        ax.set_yscale("log")
    _label(ax, words)
    style.legend_below(ax, handles + crosses, with_maths=True)
    return ax


def phase(shares: Any, title: str, meaning: str, ax: Axes | None = None) -> Axes:
    """A cell for each entry of a DataFrame of shares."""
    ax = given_or_new(ax)
    ax.figure.colorbar(ax.pcolormesh(shares.to_numpy(float), vmin=0, vmax=1, cmap="cividis"), ax=ax, label=meaning)
    for axis, values in ((ax.xaxis, shares.columns), (ax.yaxis, shares.index)):
        labels = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
        axis.set_ticks(np.arange(len(values)) + 0.5, labels, parse_math=False)
    _label(ax, Words(str(shares.columns.name), str(shares.index.name), style.wrapped(title, ax)))
    ax.grid(False)
    return ax
