"""A paper's numbered results as claims: each is tried with `paperlib.lemmas`, as printed and as corrected."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from paperlib import lemmas
from paperlib.core.arrays import Array
from paperlib.display import plots, style
from paperlib.lemmas import Sides, Verdict, squares
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.verdicts import CORRECTED, PRINTED, THEORY

_ROUNDING = 1e-12  # a smaller figure differs between machines, and is not worth showing

Statement = Callable[[Any], Any]


class Corrected(dict[str, Statement]):
    """A result that needs mending, in the words of `correction`. It counts as corrected only if its
    `printed` form fails."""

    def __init__(self, correction: str, corrected: Statement, printed: Statement) -> None:
        super().__init__({PRINTED: printed, CORRECTED: corrected})
        self.correction = correction


Readings = Statement | Corrected


def _shown(value: float, preposition: str = "") -> str:
    return f"under {_ROUNDING:.0e}" if value < _ROUNDING else f"{preposition}{value:.0e}"


class Checks:
    """The numbered results of one section, each tried on all of `runs` and recorded as a claim.

    A result is a function of one run, or where the text needs mending a `Corrected`.
    """

    def __init__(self, lab: Lab, section: str, runs: Sequence[Any]) -> None:
        self.lab, self.section, self.runs = lab, section, runs
        self._where = f"on {len(runs)} problem{'s' * (len(runs) > 1)}"
        self._drawable: dict[tuple[str, str], tuple[Any, Any]] = {}

    def inequality(self, item: str, claim: str, sides: Readings, *, note: str = "", draw: str = "") -> None:
        """sides(run) gives the larger side and the smaller. `draw` names the figure that is to show them."""

        def words(found: Verdict) -> str:
            return "no violation" if found else f"violated, by up to {found.worst:.0%} of the larger magnitude"

        rule = f"it holds in every case, to a relative {lemmas.SLACK:.0e}"
        self._claim(item, claim, sides, lemmas.inequality, words, rule, note=note, evidence=draw)
        if draw:
            self._drawable[draw, f"{item}: {claim}"] = list(_by_reading(sides).values())[-1](self.runs[0])

    def identity(self, item: str, claim: str, sides: Readings) -> None:
        """sides(run) gives two arrays that should be equal."""
        rule = f"a relative difference of at most {lemmas.EQUAL:.0e}"
        self._claim(
            item, claim, sides, lemmas.identity, lambda found: f"the sides differ by {_shown(found.worst)}", rule
        )

    def limit(self, item: str, claim: str, value: Readings) -> None:
        """value(run) is what should vanish, at the last iteration."""
        rule = f"at most {lemmas.VANISHED:.0e}"
        self._claim(
            item, claim, value, lemmas.vanishes, lambda found: f"the error ends {_shown(found.worst, 'at ')}", rule
        )

    def confirm(self, what: str, sides: Sides, equal: bool = True) -> None:
        """A textbook fact that the paper uses, or a fact about our code. It is no claim, so it raises if it fails."""
        if not (lemmas.identity if equal else lemmas.inequality)(sides, self.runs):
            raise AssertionError(f"not confirmed: {what}")
        print(f"Confirmed {self._where}: {what}.")

    def draw(self, name: str, caption: str) -> None:
        """A row for each inequality that named this figure, on the first run: its two sides, and their ratio."""
        rows = {title: sides for (figure, title), sides in self._drawable.items() if figure == name}
        figure, grid = style.panels(len(rows), 2, height=2.1, squeeze=False, sharex="row")
        for (left, right), (title, (larger, smaller)) in zip(grid, rows.items(), strict=True):
            above, below = plots.sides(larger, np.maximum(smaller, 0), left).lines
            left.set(title=title)
            left.get_legend().remove()
            right.plot(above.get_xdata(), np.divide(below.get_ydata(), above.get_ydata()), color=style.GREEN)
            right.axhline(1, color="k", linewidth=0.8, linestyle=":")
            right.set(title="how tight it is", xlabel="iteration", ylabel="smaller / larger", ylim=(-0.05, 1.1))
        style.legend(figure)
        self.lab.figure(figure, name, caption)

    def _claim(
        self,
        item: str,
        claim: str,
        readings: Readings,
        check: Callable[..., Verdict],
        words: Callable[[Verdict], str],
        rule: str,
        **more: Any,
    ) -> None:
        found = {reading: check(statement, self.runs) for reading, statement in _by_reading(readings).items()}
        prefixes = {PRINTED: "as printed: ", CORRECTED: "corrected: "} if len(found) > 1 else {}
        self.lab.claim(
            item,
            claim,
            section=self.section,
            measured="; ".join(prefixes.get(reading, "") + words(each) for reading, each in found.items()),
            rule=f"{rule}, {self._where}",
            holds={reading: each.holds for reading, each in found.items()},
            reading=getattr(readings, "correction", ""),
            any_size=True,
            kind=THEORY,
            **more,
        )


def _by_reading(readings: Readings) -> Mapping[str, Statement]:
    return readings if isinstance(readings, Mapping) else {PRINTED: readings}


def from_the_second(sides: Sides) -> Corrected:
    """Two readings of a result: for every iteration, as printed, and for all but the first."""

    def later(run: Any) -> tuple[Any, Any]:
        larger, smaller = sides(run)
        return larger[1:], smaller[1:]

    return Corrected(
        "it holds from k = 1, since the start need not meet the y-step's optimality condition", later, sides
    )


def contraction(w: Array, solution: Array, H: Array, factor: float = 1.0) -> tuple[Array, Array]:
    """The sides of ‖wᵏ − w*‖² − ‖wᵏ⁺¹ − w*‖² ≥ factor·‖wᵏ − wᵏ⁺¹‖², in the metric H."""
    return -np.diff(squares(w - solution, H)), factor * squares(np.diff(w, axis=0), H)


def step_rate(w: Array, solution: Array, H: Array) -> tuple[Array, Array]:
    """The sides of ‖w⁰ − w*‖²/(k + 1) ≥ ‖wᵏ − wᵏ⁺¹‖², in the metric H."""
    return squares(w[0] - solution, H) / np.arange(1, len(w)), squares(np.diff(w, axis=0), H)


def shrinking_steps(w: Array, H: Array) -> tuple[Array, Array]:
    """The sides of ‖wᵏ⁻¹ − wᵏ‖² ≥ ‖wᵏ − wᵏ⁺¹‖², in the metric H."""
    steps = squares(np.diff(w, axis=0), H)
    return steps[:-1], steps[1:]
