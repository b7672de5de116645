"""A study's summary for a reader: cells of mean ± spread, which of them are bold, and the ways to lay them out."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paperlib.core import paired
from paperlib.display import tables
from paperlib.display.booktabs import Cell, Layout

_SPREAD_DIGITS, _LABEL_DIGITS = 2, 6
COSTS = "iterations", "products", "seconds", "cpu_seconds"
_NOT_RUN = "n/a"
_FAILURES = "A cost after ≥ includes runs that failed, with what they had spent."
_BOLD = f"Bold: no method is better by {paired.TEST} over the seeds."
TRIALS = "Means over the tuning's instances, geometric for costs. The chosen trial is bold."


class Runs(NamedTuple):
    """A study's summary and its table, the names of its grid, and the measures for which larger is better."""

    summary: pd.DataFrame
    table: pd.DataFrame
    axes: list[str]
    maximised: Mapping[str, bool]


def _cell(row: Any, measure: str, digits: int) -> str:
    """The spread is left out if there is one run."""
    if not row["runs"]:
        return _NOT_RUN
    if measure == "solved":
        return f"{round(row['solved'] * row['runs'])}/{row['runs']}"
    mean, spread = row[measure], row.get(f"{measure}_std")
    bound = "≥ " * (row["solved"] < 1 and measure in COSTS and not pd.isna(mean))
    return (
        bound + tables.shown(mean, digits) + ("" if pd.isna(spread) else f" ± {tables.shown(spread, _SPREAD_DIGITS)}")
    )


def as_words(summary: pd.DataFrame, axes: list[str], measures: list[str]) -> pd.DataFrame:
    rows = summary.to_dict("records")
    cells = {name: [_cell(row, name, tables.DIGITS) for row in rows] for name in ("solved", *measures)}
    return summary[[*axes, "method"]].assign(**cells)


def layouts(runs: Runs, measures: list[str], digits: int) -> tuple[list[Layout], str]:
    """Return the table in each layout, the widest first; and what its caption must explain."""
    has_failures = bool((runs.summary.solved < 1).any())
    columns, axes = ["solved"] * has_failures + measures, runs.axes
    methods, wide, tall = [str(each) for each in runs.summary.method.unique()], [], []
    for summary, table in zip(_by_case(runs.summary, axes), _by_case(runs.table, axes), strict=True):
        case = [Cell(tables.shown(summary[name].iloc[0], _LABEL_DIGITS)) for name in axes]
        best = {name: _unbeaten(table, name, runs.maximised.get(name, False), digits) for name in measures}
        cells = [
            [Cell(_cell(row, name, digits), row["method"] in best.get(name, ())) for name in columns]
            for row in summary.to_dict("records")
        ]
        wide.append(case + [cell for each in cells for cell in each])
        tall += [[*case, Cell(method), *each] for method, each in zip(methods, cells, strict=True)]
    groups = [""] * len(axes) + [method for method in methods for _ in columns]
    side_by_side = Layout(groups, axes + columns * len(methods), wide, len(axes))
    as_rows = Layout([""] * len(tall[0]), [*axes, "method", *columns], tall, len(axes) + 1)
    is_bold = any(cell.is_bold for row in tall for cell in row)
    explanation = [_BOLD] * is_bold + [_FAILURES] * any(cell.text.startswith("≥") for row in tall for cell in row)
    return [side_by_side] * (len(wide) > 1) + [as_rows, _spread_below(as_rows)], " ".join(explanation)


def _spread_below(layout: Layout) -> Layout:
    """Return a narrower table, with each ± in a row of its own, whose last label is blank."""
    rows = []
    for row in layout.rows:
        labels, parts = row[: layout.labels], [(cell, *cell.text.partition(" ± ")) for cell in row[layout.labels :]]
        rows.append(labels + [cell._replace(text=mean) for cell, mean, _, _ in parts])
        if any(sign for _, _, sign, _ in parts):
            rows.append([*labels[:-1], Cell("")] + [Cell(sign.lstrip() + spread) for _, _, sign, spread in parts])
    return layout._replace(rows=rows)


def _by_case(table: pd.DataFrame, axes: list[str]) -> Iterator[pd.DataFrame]:
    return (rows for _, rows in table.groupby(axes or np.zeros(len(table)), sort=False))


def _unbeaten(table: pd.DataFrame, measure: str, is_maximised: bool, digits: int) -> list[Any]:
    """Return the methods that no other beats on one case, by the paired test and within the digits that are shown.

    A cost counts only if every run reached the goal. With one seed or one method there is nothing to test.
    """
    if table.seed.nunique() < 2 or table.method.nunique() < 2:
        return []
    values = {
        method: rows[measure].to_numpy(float) * (-1 if is_maximised else 1)
        for method, rows in table.groupby("method", sort=False)
        if np.isfinite(rows[measure]).all() and (rows.reached.all() or measure not in COSTS)
    }

    def beats(one: Any, other: Any) -> bool:
        return tables.shown(one.mean(), digits) != tables.shown(other.mean(), digits) and paired.is_positive(
            other - one
        )

    return [method for method, own in values.items() if not any(beats(other, own) for other in values.values())]


def of_trials(trials: pd.DataFrame, chosen: Mapping[str, Any], measures: list[str], digits: int) -> Layout:
    """Return a row for each trial of one method."""
    columns, rows = [name for name in measures if name in trials and trials[name].notna().any()], []
    for row in trials.to_dict("records"):
        texts = [tables.shown(row[name], _LABEL_DIGITS) for name in chosen] + [f"{row['solved']:.0%}"]
        texts += [_cell(row | {"runs": 1}, name, digits) for name in columns]
        rows.append([Cell(text, all(row[name] == value for name, value in chosen.items())) for text in texts])
    return Layout([""] * len(rows[0]), [*chosen, "solved", *columns], rows, len(chosen))
