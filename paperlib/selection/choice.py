"""From held-out losses to a μ. `cross_validate` and the estimators both choose this way."""

from typing import NamedTuple

from paperlib.core.arrays import Array
from paperlib.core.paired import standard_errors

RULES = "min", "1se"
LEVEL = 1e-3  # held-out losses within this share are the same


class Choice(NamedTuple):
    """The μ with the least mean loss, and the largest within one standard error of that."""

    least: float
    sparing: float

    def by(self, rule: str) -> float:
        return self[RULES.index(rule)]

    @property
    def labelled(self) -> dict[str, float]:
        return {"least loss": self.least, "within one standard error": self.sparing}


def check_rule(rule: str) -> None:
    if rule not in RULES:
        raise ValueError(f"unknown rule {rule!r}: choose from {', '.join(RULES)}")


def choose(mus: Array, losses: Array) -> Choice:
    """`losses` has a row for each of the descending `mus`, and a column for each fold."""
    means = losses.mean(axis=1)
    least = means.argmin()
    return Choice(float(mus[least]), float(mus[means <= means[least] + standard_errors(losses[least])].max()))
