"""The numbers behind each kind of `Study.plot`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from paperlib.core.arrays import Array
from paperlib.display import comparison, study_plots, style
from paperlib.judging.lane import COSTS, RULE
from paperlib.judging.race import Race, common_cost
from paperlib.studies.remarks import in_words

if TYPE_CHECKING:
    from paperlib.studies.result import Study

_MEANINGS = {"error": "error (distance from the truth)", RULE: "stopping rule", "solved": "share solved"}


class Wanted(NamedTuple):
    """The keywords of `Study.plot`."""

    case: dict[str, Any]
    against: str | None
    measure: str | None
    method: Any
    recovered: float


def draw(study: "Study", kind: str | None, wanted: Wanted, ax: Any) -> Any:
    table = study._only(wanted.case)
    kind = kind or ("profile" if _varied(study, table) and wanted.measure is None else "convergence")
    if (table := table[table.index.isin(study._runs.index)]).empty:
        raise ValueError("there is nothing to draw, since no method applies")
    return _KINDS[_one_of("kind", kind, list(_KINDS))](study, table, wanted, ax)


def _one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    if value not in choices:
        raise ValueError(f"{name} is one of {', '.join(map(str, choices))}, and not {value!r}")
    return value


def _varied(study: "Study", table: Any) -> list[str]:
    return [name for name in study._axes if table[name].nunique() > 1]


def _looks(study: "Study") -> study_plots.Looks:
    """A method's look follows its place in the whole study, so it is the same in every figure."""
    return style.lines(map(str, study.table.method.unique()))


def _cost(study: "Study", wanted: Wanted) -> str:
    return str(_one_of("against", wanted.against or common_cost(study._runs), COSTS))


def _convergence(study: "Study", table: Any, wanted: Wanted, ax: Any) -> Any:
    (goal, level), cost = study._goal or ("gap", study.tol), _cost(study, wanted)
    recorded = dict.fromkeys(name for curves in study._curves.values() for name in curves)
    measure = _one_of("measure", wanted.measure or goal, ["gap", *recorded])
    case = {name: table[name].iloc[0] for name in study._axes}
    curves: dict[str, list[Array]] = {}
    for key, rows in study.history.items():
        if len(rows) and list(key[:-2]) == list(case.values()) and key[-1] in list(table.method):
            values = rows[:, -1] if measure == "gap" else study._curves[key][measure]
            curves.setdefault(str(key[-1]), []).append(np.c_[rows[:, COSTS.index(cost)], values])
    words = study_plots.Words(cost, _MEANINGS.get(measure, measure), in_words(case))
    return study_plots.bands(curves, words, level if measure == goal else None, _looks(study), ax)


def _profile(study: "Study", table: Any, wanted: Wanted, ax: Any) -> Any:
    problems, cost = list(map(tuple, table[[*study._axes, "seed"]].astype(object).values)), _cost(study, wanted)
    ratios = Race(table.assign(problem=problems), {}, study.tol)._ratios(cost)
    return study_plots.profiles(ratios, cost, _looks(study), ax, with_maths=True)


def _recoveries(study: "Study", table: Any, wanted: Wanted) -> tuple[Any, str]:
    """Return whether each run recovered the truth, and what their share is called."""
    if study.table.error.notna().any():
        return table.error <= wanted.recovered, f"share with an error of at most {wanted.recovered:g}"
    return table.reached, _MEANINGS["solved"]


def _phase(study: "Study", table: Any, wanted: Wanted, ax: Any) -> Any:
    if len(varied := _varied(study, table)) != 2:
        raise ValueError(f"a phase transition needs two axes of the grid, and not {len(varied)}; case= fixes others")
    method = table.method.iloc[0] if wanted.method is None else wanted.method
    table = table[table.index.isin(study._only({"method": method}).index)]
    recovered, meaning = _recoveries(study, table, wanted)
    shares = table.assign(reached=recovered).pivot_table("reached", varied[1], varied[0], sort=False)
    return study_plots.phase(shares, str(method), meaning, ax)


def _sweep(study: "Study", table: Any, wanted: Wanted, ax: Any) -> Any:
    if not (varied := _varied(study, table)):
        raise ValueError("a sweep needs an axis of the grid with several values")
    axis = _one_of("against", wanted.against or varied[0], varied)
    measure = _one_of("measure", wanted.measure or "solved", ["solved", "recovered", *study._all_measures])
    others = {name: table[name].iloc[0] for name in varied if name != axis}
    table = table[table.index.isin(study._only(others).index)]
    recovered, meaning = _recoveries(study, table, wanted)
    values = {"solved": table.reached, "recovered": recovered}.get(measure, table.get(measure)).astype(float)
    groups = values.groupby([table.method.map(str), table[axis]], sort=False)
    points = groups.agg(mean=lambda each: each.mean(skipna=False), spread="std")
    points = points.assign(spread=np.nan) if measure in ("solved", "recovered") else points
    if measure in comparison.COSTS:
        points = points.assign(is_bound=~table.reached.groupby([table.method.map(str), table[axis]], sort=False).all())
    words = study_plots.Words(axis, (_MEANINGS | {"recovered": meaning}).get(measure, measure), in_words(others))
    return study_plots.sweep(
        {name: each.droplevel(0) for name, each in points.groupby(level=0, sort=False)}, words, _looks(study), ax
    )


def _sensitivity(study: "Study", _: Any, wanted: Wanted, ax: Any) -> Any:
    """There is a curve for each combination of the other parameters."""
    trials = study.sensitivity(wanted.method)
    method, outcomes = trials.method.iloc[0], list(study.tuning.columns[2:])
    parameters = [name for name in study.tuned[method] if trials[name].map(str).nunique() > 1]
    axis = _one_of("against", wanted.against or parameters[0], parameters)
    default = study._tuned_for if study._tuned_for in outcomes else "iterations"
    measure = _one_of("measure", wanted.measure or default, outcomes)
    points = trials.assign(mean=trials[measure], spread=np.nan, is_bound=(trials.solved < 1) & (measure in COSTS))
    labels = [in_words({name: row[name] for name in parameters if name != axis}) for row in trials.to_dict("records")]
    curves = {
        label or str(method): each.set_index(axis) for label, each in points.groupby(np.array(labels), sort=False)
    }
    is_alone = len(parameters) == 1
    words = study_plots.Words(axis, _MEANINGS.get(measure, measure), "" if is_alone else str(method))
    return study_plots.sweep(curves, words, _looks(study) if is_alone else style.lines(curves), ax)


_KINDS = {
    "convergence": _convergence,
    "profile": _profile,
    "phase": _phase,
    "sweep": _sweep,
    "sensitivity": _sensitivity,
}
