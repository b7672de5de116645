"""`paperlib.Study`: what a study found, as tables and pictures."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from paperlib.atomic import write_text
from paperlib.core.arrays import Array
from paperlib.core.audience import printable
from paperlib.judging.entries import DOES_NOT_APPLY
from paperlib.judging.lane import COSTS
from paperlib.studies import remarks, saved

FORMAT = saved.FORMAT
MEASURES = (*COSTS, "objective", "gap", "error", "cpu_seconds")

Key = tuple[Any, ...]  # the values of a case, a seed, and a method's label


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """What `study` found.

    Attributes
    ----------
    table : a DataFrame with a row for each case, seed and method. It has the case's names, `seed`, the columns of a
        `Race`, `error`, which is the relative distance from the truth, and each of your measures
    tuned : for each method's label, the parameters that were chosen from its lists
    tuning : a DataFrame with a row for each trial: the share that it solved, the geometric means of its costs, and the
        means of the measures
    history : for each ``(*case, seed, method)``, rows of the three costs and the gap, at some of the iterations
    tol : the gap that counted as solved
    """

    table: Any
    tuned: dict[Any, dict[str, Any]]
    tuning: Any
    history: dict[Key, Array]
    tol: float
    _format: int = FORMAT
    _maximised: dict[str, bool] = field(default_factory=dict)  # has each of the user's measures
    _curves: dict[Key, dict[str, Array]] = field(default_factory=dict)  # their values at the rows of `history`
    _solutions: dict[Key, Array] = field(default_factory=dict)
    _tuned_for: str = ""
    _cautions: Sequence[str] = ()
    _goal: tuple[str, float] | None = None  # where there is no judge: what a run had to reach, and its level

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of format 1 lacks the later fields, which get their defaults."""
        saved.require_readable(state["_format"], "this pickled study")
        vars(self).update(vars(Study(**state)), _format=FORMAT)

    @property
    def _axes(self) -> list[str]:
        return list(self.table.columns[: self.table.columns.get_loc("seed")])

    @property
    def _all_measures(self) -> list[str]:
        return [name for name in (*MEASURES, *self._maximised) if name in self.table]

    @property
    def _runs(self) -> Any:
        """The table, without the methods that were not run because they do not apply."""
        return self.table[~self.table.note.str.startswith(DOES_NOT_APPLY)]

    def summary(self) -> Any:
        """A DataFrame with a row for each case and method: the share `solved` of its `runs`, and each measure's mean
        and standard deviation over all of them. A run that failed counts with what it spent, which is too little.
        A method that does not apply has no runs."""
        import pandas as pd

        has_run = self.table.index.isin(self._runs.index)
        table = self.table.assign(solved=self.table.reached.astype(float).where(has_run))
        groups = table.groupby([*self._axes, "method"], sort=False)
        columns = {"solved": groups.solved.mean(), "runs": groups.solved.count()}
        with np.errstate(invalid="ignore", over="ignore"):  # a run may have diverged
            for name in self._all_measures:
                columns[name] = groups[name].agg(lambda values: values.mean(skipna=False))
                columns[f"{name}_std"] = groups[name].agg(lambda values: values.std(skipna=False))
        return pd.DataFrame(columns).reset_index()

    def sensitivity(self, method: Any = None) -> Any:
        """A DataFrame of one method's trials, with a column for each parameter; by default the first tuned method's."""
        import pandas as pd

        tuned = list(dict.fromkeys(self.tuning.method))
        if not tuned or (method := tuned[0] if method is None else method) not in tuned:
            raise ValueError(
                f"a sensitivity needs a method with several trials: {', '.join(map(str, tuned)) or 'none'}"
            )
        trials = self.tuning[[each == method for each in self.tuning.method]].reset_index(drop=True)
        return pd.concat([pd.DataFrame(list(trials.parameters)), trials.drop(columns="parameters")], axis=1)

    def solution(self, method: Any, seed: int | None = None, **case: Any) -> Array:
        """A copy of the last x of one run. The seed is by default the first; name enough of a case to fix it."""
        rows = self._only({**case, "method": method, "seed": self.table.seed.iloc[0] if seed is None else seed})
        if len(rows) != 1:
            raise ValueError(f"{len(rows)} runs fit: give a value for each of {', '.join(self._axes)}")
        if (
            key := next(rows[[*self._axes, "seed", "method"]].itertuples(index=False, name=None))
        ) not in self._solutions:
            raise ValueError(f"that run has no x: {rows.note.iloc[0] or 'the release that stored it kept none'}")
        return self._solutions[key].copy()

    def _measures(self, wanted: Sequence[str] | str | None) -> list[str]:
        if wanted is None:
            return [name for name in (*COSTS, "error", *self._maximised) if self.table[name].notna().any()]
        if not (wanted := [wanted] if isinstance(wanted, str) else list(wanted)) or set(wanted) - {*self._all_measures}:
            raise ValueError(f"measures are some of {', '.join(self._all_measures)}")
        return wanted

    def to_latex(
        self,
        caption: str = "",
        label: str = "",
        *,
        measures: Sequence[str] | None = None,
        sensitivity: Any = None,
        digits: int = 3,
        file: Any = None,
    ) -> str:
        """A table for the package booktabs, with mean ± standard deviation, and notes on the tuning and on failures.

        A value is bold if a paired test over the seeds finds no method better. In the caption and the labels, what
        stands between dollar signs is mathematics, and all else is text. `measures` picks the columns; by default they
        are the costs, the error and your own. With a method's label as `sensitivity`, the table is of that method's
        trials instead. A `file` gets the text too.
        """
        from paperlib.display import booktabs, comparison

        names = self._measures(measures)
        if sensitivity is None:
            runs = comparison.Runs(self.summary(), self.table, self._axes, self._maximised)
            layouts, explanation = comparison.layouts(runs, names, digits)
            notes = remarks.on_the_tuning(self) + remarks.on_what_does_not_apply(self) + list(self._cautions)
        else:
            layouts = [comparison.of_trials(self.sensitivity(sensitivity), self.tuned[sensitivity], names, digits)]
            explanation, notes = comparison.TRIALS, list(self._cautions)
        text = booktabs.table(layouts, f"{caption} {explanation}".strip(), label, notes)
        if file is not None:
            write_text(Path(file), text)
        return text

    def plot(
        self,
        kind: str | None = None,
        ax: Any = None,
        *,
        against: str | None = None,
        measure: str | None = None,
        case: dict[str, Any] | None = None,
        method: Any = None,
        recovered: float = 1e-3,
        file: Any = None,
    ) -> Any:
        """Draw on Matplotlib's axes, or on new ones, and return them. A `file`, say a PDF, gets the figure too.

        Parameters
        ----------
        kind : "convergence" is the median of a measure along the runs on one case, in a band that holds all the seeds.
            "profile" is the performance profile over cases and seeds. "phase" is the share of the seeds that
            `method` recovers, over two axes of the grid. "sweep" is a measure's mean against one axis. "sensitivity" is
            that of `method`'s trials against one of its parameters. The default is a profile if there are several
            cases and no `measure`, and else convergence
        against : for convergence or a profile, "products", "iterations" or "seconds": by default the first that every
            method has. For a sweep it is a name of the grid, and for a sensitivity a parameter
        measure : "gap", "objective", "error" or one of yours. A sweep also takes a cost, "solved" or "recovered"
        case : keeps the cases with these values, as in {"m": 100}. Convergence shows the first that is left
        recovered : the largest `error` that counts as a recovery. Without a truth, reaching `tol` counts
        """
        from paperlib.display import plots
        from paperlib.studies import pictures

        ax = pictures.draw(self, kind, pictures.Wanted(case or {}, against, measure, method, recovered), ax)
        if file is not None:
            plots.save(ax.figure, Path(file))
        return ax

    def _only(self, values: dict[str, Any]) -> Any:
        """Return the rows of the table that have these values."""
        table = self.table
        for name, value in values.items():
            if name not in (*self._axes, "seed", "method") or value not in list(table[name]):
                raise ValueError(f"no run has {name} = {value!r}")
            table = table[[each == value for each in table[name]]]
        return table

    def save(self, folder: Any) -> None:
        """Write it as study.json. A value that JSON cannot hold, such as a schedule, is kept in words."""
        saved.write(vars(self), Path(folder))

    @classmethod
    def load(cls, folder: Any) -> "Study":
        """The latest study that was stored there, without running any code."""
        return cls(**saved.read(Path(folder)))

    def _remarks(self) -> str:
        found = remarks.on_the_tuning(self), remarks.on_failures(self), remarks.on_what_does_not_apply(self)
        return "\n".join(line for lines in (*found, self._cautions) for line in lines)

    def _shown(self) -> Any:
        from paperlib.display import comparison

        return comparison.as_words(self.summary(), self._axes, self._measures(None))

    def __repr__(self) -> str:
        from paperlib.display import tables

        shown = self._shown()
        shown = shown.assign(**{name: shown[name].map(printable) for name in self._measures(None)})
        return f"{tables.as_plain_text(shown)}\n{self._remarks()}".rstrip()

    def _repr_html_(self) -> str:
        from paperlib.display import tables

        return f'{tables.as_html(self._shown())}<pre style="white-space: pre-wrap">{html.escape(self._remarks())}</pre>'
