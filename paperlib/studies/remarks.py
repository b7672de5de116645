"""The sentences under a study's table, which say what its numbers alone would hide."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from paperlib.judging.lane import RULE

if TYPE_CHECKING:
    from paperlib.studies.result import Study
    from paperlib.studies.runs import Run


def on_the_tuning(study: "Study") -> list[str]:
    found = []
    for label, chosen in study.tuned.items():
        tried = [each.parameters for each in study.tuning.itertuples() if each.method == label]
        if chosen:
            by = f" by {study._tuned_for}" if study._tuned_for else ""
            how = f", the best of {len(tried)} trials{by}" if tried else ""
            found.append(f"{label}: {in_words(chosen)}{how}.")
        if edges := _edges(chosen, tried):
            found[-1] += f" At the edge of the candidates ({', '.join(edges)}), so a better value may lie beyond."
    return found


def in_words(values: Mapping[str, Any]) -> str:
    """Return "a = 1, b = 2"."""
    return ", ".join(f"{name} = {format(v, 'g' if isinstance(v, float) else '')}" for name, v in values.items())


def _edges(chosen: Mapping[str, Any], tried: list[Mapping[str, Any]]) -> list[str]:
    """Name each chosen number that is the least or the largest of those that were tried."""
    found = []
    for name, value in chosen.items():
        values = [each[name] for each in tried]
        if all(isinstance(each, numbers.Real) and not isinstance(each, bool) for each in values) and len({*values}) > 1:
            found += [
                f"the {end} {name}" for end, at in (("least", min(values)), ("largest", max(values))) if at == value
            ]
    return found


def on_failures(study: "Study") -> list[str]:
    failed = study._runs[~study._runs.reached].groupby("method", sort=False).note
    return [
        f"{label} failed in {len(notes)} runs, which count with what they spent: {notes.iloc[0]}"
        for label, notes in failed
    ]


def on_what_does_not_apply(study: "Study") -> list[str]:
    left_out = study.table.drop(study._runs.index).groupby("method", sort=False).note
    return [f"{label} {notes.iloc[0].rstrip('.')}." for label, notes in left_out]


def cautions(runs: list[list["Run"]], trial_runs: list[list["Run"]], seeds: int) -> tuple[str, ...]:
    """Say what is amiss with the instances. Each inner list has the runs on one of them, and the seeds vary fastest."""
    found, instances = [], [side_by_side[0].instance for side_by_side in runs]
    if seeds > 1 and any(len(set(instances[k : k + seeds])) == 1 for k in range(0, len(instances), seeds)):
        found.append("All the seeds of a case gave one instance, so its spread says nothing of other data.")
    if {side_by_side[0].instance for side_by_side in trial_runs} & set(instances):
        found.append("The tuning's seeds gave an instance that is also reported, which favours the tuned methods.")
    if not all(side_by_side[0].is_judged for side_by_side in runs):
        found.append("No judge vouches for these runs: solved means only that a run met the stopping rule.")
        if len({run.blocks for side_by_side in runs for run in side_by_side if RULE in run.curves}) > 1:
            found.append("The methods yield different blocks, so the stopping rule did not see the same of each.")
    return tuple(found)
