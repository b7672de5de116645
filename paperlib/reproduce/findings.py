"""The rules by which an experiment bears on a claim, each with the words that report it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.paired import TEST
from paperlib.reproduce import verdicts
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.verdicts import COUNT_NOISE, LAST_DIGIT, MATCH, ROUNDING, span

MOST = 0.75  # the share of the cases in which a plain "A is better than B" must hold

_READINGS = {
    "printed": verdicts.PRINTED,
    "corrected": verdicts.CORRECTED,
    "chosen": verdicts.CHOSEN,
    "fitted": verdicts.FITTED,
}


class Finding(NamedTuple):
    """Whether `rule` holds, or None if the measurement cannot say. `doubt` explains any outcome but a pass."""

    holds: Any
    measured: str
    rule: str
    doubt: str = ""


def _cases(share: float) -> str:
    return {1: "every case", MOST: "three quarters of the cases"}.get(share, f"{share:.0%} of the cases")


def every(flags: Any, what: str, share: float = 1.0) -> Finding:
    """`what` is true in all the cases, or in a `share` of them."""
    flags = np.asarray(flags, bool)
    return Finding(
        flags.size > 0 and flags.mean() >= share,
        f"in {flags.sum()} of {flags.size} cases",
        f"{what}, in {_cases(share)}",
    )


def ahead(ratios: Any, share: float = MOST) -> Finding:
    """A method is ahead, given its rival's count or error over its own in each case."""
    rule = f"ahead in {_cases(share)}, and by {TEST}"
    holds, measured = verdicts.ahead(ratios, share), verdicts.lead(ratios)
    return Finding(
        holds, measured, rule, f"It is {measured}{', which a paired test cannot tell from a tie' * (holds is None)}."
    )


def faster(seconds: Any, products: Any = None, share: float = MOST) -> Finding:
    """The same for time, which is judged twice. A paper's own table has seconds alone."""
    if products is None:
        return Finding(verdicts.faster(seconds, seconds, share), verdicts.lead(seconds), "")
    measured = verdicts.time_lead(seconds, products)
    holds = verdicts.faster(seconds, products, share)
    return Finding(holds, measured, verdicts.time_rule(_cases(share)), f"It is {measured}.")


def same_counts(ours: Any, theirs: Any) -> Finding:
    """Counts of iterations on the authors' own data. NaN is a dash, and matches only a dash."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    distance = np.where(np.isnan(ours) & np.isnan(theirs), 0, np.abs(ours - theirs))
    near = distance <= LAST_DIGIT
    measured = f"{near.sum()} of {near.size} within {LAST_DIGIT}, {np.sum(distance == 0)} of them exact"
    return Finding(near.all(), measured, f"every count within {LAST_DIGIT} of the published one, and every dash a dash")


def similar_counts(ratios: Any) -> Finding:
    """Our counts over the published ones, on other data than the authors'."""
    ratios = np.asarray(ratios, float)
    rule = f"within a factor of {MATCH} in {_cases(MOST)}"
    return Finding(verdicts.matches(ratios).mean() >= MOST, f"ours over theirs {span(ratios, '.2f')}", rule)


def same_values(ours: Any, theirs: Any) -> Finding:
    """Errors and residuals on the authors' own data, which the papers print to three digits."""
    distance = np.abs(np.asarray(ours, float) / np.asarray(theirs, float) - 1)
    known = distance[~np.isnan(distance)]
    measured = f"{known.size} values, within {known.max(initial=0):.2%}"
    measured += f"; {distance.size - known.size} runs gave none" * (known.size < distance.size)
    return Finding(distance.size and distance.max() <= ROUNDING, measured, f"every value within {ROUNDING:.1%}")


def reasonable(costs: Any, chosen: Any) -> Finding:
    """A parameter is "a reasonable choice". `costs` has a row for each case, and `chosen` that choice's cost in it."""
    costs, chosen = np.asarray(costs, float), np.asarray(chosen, float)
    what = f"at most {COUNT_NOISE:.0%} more iterations than the median choice"
    found = every(chosen <= (1 + COUNT_NOISE) * np.median(costs, axis=1), what, MOST)
    places = ", ".join(map(str, 1 + np.sum(costs < chosen[:, None], axis=1)))
    return found._replace(measured=f"in places {places} of {costs.shape[1]}, on one matrix each")


def vague(measured: str, refuted: bool = False) -> Finding:
    """Words such as "great" set no threshold."""
    rule = f"the words set no threshold, so this rule cannot pass; it fails if the effect is under {COUNT_NOISE:.0%}"
    return Finding(False if refuted else None, measured, rule)


def of_a_reconstruction(finding: Finding) -> Finding:
    """A method's own counts, where the paper leaves out part of the method."""
    rule = f"{finding.rule}; this rule cannot fail, since a miss may be our reconstruction's"
    return finding._replace(holds=finding.holds or None, rule=rule)


def mismatch(ratios: Any) -> float:
    """Return the typical factor between our counts and the published ones, given ours over theirs."""
    return float(np.exp(np.median(np.abs(np.log(np.asarray(ratios, float))))))


def unless_unmatched(finding: Finding, leads: Any, mismatches: Mapping[str, float]) -> Finding:
    """Make a comparison inconclusive if our counts miss the published ones by more than its margin.

    `leads` has the ratios that it rests on, and `mismatches` the factor of each of its methods at its tolerance.
    """
    rule = f"{finding.rule}; inconclusive if our counts miss the published ones by more than the median margin"
    margin, missed = (
        max(middle := float(np.median(leads)), 1 / middle if middle else np.inf),
        np.prod(list(mismatches.values())),
    )
    if finding.holds is None or margin > missed:
        return finding._replace(rule=rule)
    doubt = (
        f"With our methods it {_outcome(finding.holds)}, by a margin of {margin - 1:.0%}. But our counts for "
        f"{' and '.join(mismatches)} miss the published ones by {missed - 1:.0%} in all."
    )
    return Finding(None, finding.measured, rule, doubt)


def against_each(findings: Mapping[str, Finding]) -> Finding:
    """One rule against each of several rivals. It holds if it does against all, and fails if it does against one."""
    if len(findings) == 1:
        return next(iter(findings.values()))
    failing = [name for name, each in findings.items() if each.holds is not None and not each.holds]
    undecided = [name for name, each in findings.items() if each.holds is None]
    measured = "; ".join(f"against {name}: {each.measured}" for name, each in findings.items())
    doubt = " ".join(f"Against {name}: {findings[name].doubt}" for name in failing or undecided)
    holds = False if failing else None if undecided else True
    return Finding(holds, measured, f"{next(iter(findings.values())).rule}; against each rival", doubt)


def under_each(findings: Mapping[str, Finding]) -> Finding:
    """One rule under each of several choices of ours. It is inconclusive unless they agree."""
    choices: dict[bool | None, list[str]] = {}
    for choice, each in findings.items():
        choices.setdefault(None if each.holds is None else bool(each.holds), []).append(choice)
    measured = "; ".join(f"{choice}: {each.measured}" for choice, each in findings.items())
    suffix = ", under each choice"  # said once, though choices may be nested
    rule = next(iter(findings.values())).rule.removesuffix(suffix) + suffix
    doubt = "; it ".join(f"{_outcome(holds)} with {' and '.join(names)}" for holds, names in choices.items())
    return Finding(next(iter(choices)) if len(choices) == 1 else None, measured, rule, f"It {doubt}.")


def _outcome(holds: Any) -> str:
    return "is undecided" if holds is None else "holds" if holds else "fails"


class Claims:
    """Records the experimental claims of one section. `reading` names its fit or its choice, for a qualified pass."""

    def __init__(self, lab: Lab, section: str, reading: str = "") -> None:
        self.lab, self.section, self.reading = lab, section, reading

    def __call__(
        self,
        item: str,
        claim: str,
        *,
        published: Finding | str = "stated",
        note: str = "",
        reading: str = "",
        evidence: str = "",
        any_size: bool = False,
        **readings: Finding,
    ) -> None:
        """`readings` has a finding for some of `printed`, `corrected`, `chosen` and `fitted`.

        `published` is the same rule's finding on the paper's own table, which must not fail it, or else words.
        """
        labels = {name: f"{'as printed' if name == 'printed' else name}: " * (len(readings) > 1) for name in readings}
        self.lab.claim(
            item,
            claim,
            section=self.section,
            published=published if isinstance(published, str) else published.measured,
            on_paper=isinstance(published, str) or published.holds is None or published.holds,
            measured="; ".join(labels[name] + finding.measured for name, finding in readings.items()),
            rule=list(readings.values())[-1].rule,
            holds={_READINGS[name]: finding.holds for name, finding in readings.items()},
            note=note or list(readings.values())[-1].doubt,
            reading=reading or self.reading,
            evidence=evidence,
            any_size=any_size,
        )
