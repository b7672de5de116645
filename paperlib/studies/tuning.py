"""Choosing each method's parameters from its trials, and saying what a reader should know of that choice."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from paperlib.judging.lane import COSTS
from paperlib.judging.race import common_cost

Row = dict[str, Any]
_NO_COST = "gap"  # decides among methods that count neither products nor iterations, since a clock would not repeat


class Trial(NamedTuple):
    """One combination of a method's candidates, and its row on each instance."""

    label: Any
    parameters: dict[str, Any]
    rows: list[Row]

    def mean(self, name: str, solved_alone: bool = False) -> float:
        """Return the mean of a measure, or the geometric mean of a cost or a gap."""
        values = [row.get(name, math.nan) for row in self.rows if row["reached"] or not solved_alone]
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.exp(np.mean(np.log(values))) if name in (*COSTS, "gap") else np.mean(values))

    def summary(self, measures: list[str]) -> Row:
        solved = float(np.mean([row["reached"] for row in self.rows]))
        means = {name: self.mean(name) for name in (*COSTS, *measures)}
        return {"method": self.label, "parameters": self.parameters, "solved": solved, **means}


def criterion(trials: list[Trial], wanted: str) -> str:
    """Return what decides for all the methods: what is `wanted`, unless that is a count that some of them lack."""
    import pandas as pd

    if wanted not in ("products", "iterations") or not trials:
        return wanted
    rows = [row | {"method": str(trial.label)} for trial in trials for row in trial.rows]
    table = pd.DataFrame(rows, columns=["method", "reached", *COSTS, _NO_COST])
    return common_cost(table, [wanted, "iterations", _NO_COST])


def best(trials: list[Trial], by: str, maximised: Mapping[str, bool]) -> Trial:
    """Return the best of one method's trials.

    By a measure, that is the best mean. By a cost, it solves the most, and its successes cost the least; or if none
    solves any, it comes the nearest.
    """

    def rank(trial: Trial) -> list[float]:
        solved = sum(row["reached"] for row in trial.rows)
        if by not in (*COSTS, _NO_COST):
            key = [-trial.mean(by) if maximised.get(by) else trial.mean(by)]
        else:
            key = [-solved, trial.mean(by, solved_alone=True) if solved else 0.0, trial.mean("gap"), trial.mean("rule")]
        return [math.inf if math.isnan(each) else each for each in key]

    return min(trials, key=rank)
