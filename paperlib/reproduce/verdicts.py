"""From measurements to a verdict on a claim. An outcome is True, False, or None for inconclusive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from paperlib.core.paired import TEST, is_positive

# How a paper was read:
PRINTED = "reproduces"  # to the letter
CORRECTED = "reproduces under a corrected reading"  # with a misprint mended
CHOSEN = "reproduces under our choices"  # with a gap filled, in each of several ways
FITTED = "reproduces under a fitted reading"  # in a way that we took because it matches a table
INCONCLUSIVE, FAILS = "inconclusive", "does not reproduce"
QUALIFIED, DOUBTS = (CORRECTED, CHOSEN, FITTED), (FAILS, INCONCLUSIVE)
ORDER = (PRINTED, *QUALIFIED, INCONCLUSIVE, FAILS)
EXPERIMENT, THEORY = KINDS = ("experiment", "theory")
NEEDS_PAPER_SIZE, NOT_THE_PAPERS = "needs the paper profile", "no verdict: not the paper's parameters"

TIME_NOISE = 0.10  # CPU seconds of one run, repeated on a shared machine, differ by about this much
COUNT_NOISE = 0.05  # and a count of iterations, from one seed to the next
# One tolerance for each kind of published number, in all four papers:
LAST_DIGIT = 2  # iterations, for a count on the authors' own data: rounding can move one that stops at 1e-15 so far
ROUNDING = 0.005  # relative, for a value on the authors' own data: printing three digits can move it so far
MATCH = 1.25  # the factor, for a mean count on other data. A method is "matched" if its counts are within it
_DECISIVE = 2.0  # a paired test counts no ratio for more, so that a run which never stops cannot swamp it


def verdict(outcomes: Mapping[str, Any]) -> str:
    """The first reading under which the claim holds."""
    for reading in (PRINTED, CORRECTED, CHOSEN, FITTED):
        if outcomes.get(reading):
            return reading
    return INCONCLUSIVE if any(each is None for each in outcomes.values()) else FAILS


def ahead(ratios: Any, share: float = 0.75, margin: float = 0.0) -> bool | None:
    """Whether a method is ahead in `share` of the cases, given its rival's cost over its own on the same data in each.

    True needs a paired test to find it ahead too, and a median lead beyond the `margin`. False needs that it miss that
    share, and either be behind by the same test, or miss it even with the noise in its favour.
    """
    ratios = np.asarray(ratios, float)
    leads = np.log(np.clip(ratios, 1 / _DECISIVE, _DECISIVE))
    if np.mean(ratios > 1) >= share:
        return True if is_positive(leads) and np.median(ratios) > 1 + margin else None
    is_behind = is_positive(-leads) and np.median(ratios) < 1 / (1 + margin)
    return False if is_behind or np.mean(ratios > 1 / (1 + max(margin, COUNT_NOISE))) < share else None


def faster(seconds: Any, products: Any, share: float = 0.75) -> bool | None:
    """A claim about time, judged by seconds and by products with the matrix. It is inconclusive unless both agree."""
    by_seconds, by_products = ahead(seconds, share, TIME_NOISE), ahead(products, share)
    return by_seconds if by_seconds == by_products else None


def time_rule(cases: str) -> str:
    return (
        f"ahead in {cases} and by {TEST}, both in products with the matrix and in seconds, "
        f"where the median lead must exceed {TIME_NOISE:.0%}"
    )


def lead(ratios: Any) -> str:
    """Put the ratios of a rival's cost to a method's into words, with their median."""
    ratios = np.asarray(ratios, float)
    wins = f"{np.sum(ratios > 1)} of {len(ratios)}"
    rival = f"needs {middle:.2f} times as much" if (middle := np.median(ratios)) < np.inf else "does not get there"
    return f"ahead in {wins} cases (the rival {rival})"


def time_lead(seconds: Any, products: Any) -> str:
    return f"in seconds {lead(seconds)}, and in products {lead(products)}"


def matches(ratios: Any) -> Any:
    """Which ratios of our count to the published one are within the factor MATCH."""
    return (ratios >= 1 / MATCH) & (ratios <= MATCH)


def matrices(count: int) -> str:
    return f"{count} {'matrix' if count == 1 else 'matrices'}"


def span(values: Any, style: str = ".0f") -> str:
    """The least and the largest value."""
    if not np.size(values):
        return "none"
    low, high = (format(extreme(np.asarray(values, float), axis=None), style) for extreme in (np.min, np.max))
    return low if low == high else f"{low}–{high}"
