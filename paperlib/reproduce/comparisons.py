"""The rules for "this method beats those", where the methods ran on the same data and a paper has their counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paperlib.core.paired import TEST, is_positive
from paperlib.reproduce.findings import MOST, Finding, against_each, ahead, every, faster, mismatch, unless_unmatched
from paperlib.reproduce.verdicts import span

_FAR = 2  # "far fewer" is at most one in this many


@dataclass(frozen=True)
class Comparisons:
    """`runs` has a row for each method in each case, which the columns `cases` name, and says if it is `solved`.

    `matching` has our counts over the published ones, as `ratio`, at the tolerances of those runs. It is None if the
    runs are the paper's own.
    """

    runs: pd.DataFrame
    cases: list[str]
    matching: pd.DataFrame | None = None

    def leads(self, measure: str, method: str, rival: str) -> pd.Series:
        """Return the rival's cost over the method's in each case.

        A run that did not solve its problem never wins. If a rival's has spent more, that is all it is charged.
        """
        cost, solved = (self.runs.pivot(index=self.cases, columns="method", values=v) for v in (measure, "solved"))
        ratios = cost[rival] / cost[method]
        return ratios.where(solved[rival] | (ratios > 1), np.inf).where(solved[method], 0.0)

    def _judged(self, rule: Callable[[str], Finding], measure: str, method: str, rivals: Sequence[str]) -> Finding:
        if self.matching is None:
            return against_each({rival: rule(rival) for rival in rivals})
        missed, findings = self.matching.groupby("method").ratio.agg(mismatch), {}
        for rival in rivals:
            pair = {name: missed.get(name, 1.0) for name in (method, rival)}
            findings[rival] = unless_unmatched(rule(rival), self.leads(measure, method, rival), pair)
        return against_each(findings)

    def fewer_iterations(self, method: str, rivals: Sequence[str], share: float = MOST) -> Finding:
        return self._judged(
            lambda rival: ahead(self.leads("iteration", method, rival), share), "iteration", method, rivals
        )

    def far_fewer_iterations(self, method: str, rivals: Sequence[str]) -> Finding:
        def rule(rival: str) -> Finding:
            ratios = self.leads("iteration", method, rival)
            found = every(ratios >= _FAR, "the rival needs at least twice as many", MOST)
            return found._replace(measured=f"{span(ratios, '.1f')} times as many")

        return self._judged(rule, "iteration", method, rivals)

    def less_time(self, method: str, rivals: Sequence[str], share: float = MOST) -> Finding:
        measures = [each for each in ("seconds", "products") if each in self.runs]

        def rule(rival: str) -> Finding:
            products = self.leads("products", method, rival) if "products" in measures else None
            return faster(self.leads("seconds", method, rival), products, share)

        return self._judged(rule, measures[-1], method, rivals)

    def steadier(self, method: str, rivals: Sequence[str]) -> Finding:
        """Whether its counts stray less from their median. A run that did not solve its problem strays by 100%."""
        count, solved = (self.runs.pivot(index=self.cases, columns="method", values=v) for v in ("iteration", "solved"))
        strays = (count / count.median() - 1).abs().clip(upper=1).where(solved, 1.0)

        def rule(rival: str) -> Finding:
            lead = strays[rival] - strays[method]
            ours, theirs = strays[method].mean(), strays[rival].mean()
            words = f"its count is on average {ours:.1%} from its median, and the rival's {theirs:.1%}"
            holds = True if is_positive(lead) else False if is_positive(-lead) else None
            return Finding(holds, words, f"its counts are nearer their median, by {TEST}", f"{words.capitalize()}.")

        return against_each({rival: rule(rival) for rival in rivals})
