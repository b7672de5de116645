"""How long a route may run before the next has its turn.

Work is counted in first-order iterations and not by a clock, so that the same problem always takes the same routes.
"""

from collections.abc import Callable
from dataclasses import dataclass

from paperlib.core import clock


@dataclass(frozen=True)
class Budget:
    """The work that a route may do.

    `is_enough` says whether so much work, by all the routes together, uses it up. So does `max_seconds`.
    """

    is_enough: Callable[[float], bool] = lambda work: False
    spent: float = 0.0  # by earlier routes

    def is_used_up(self, work: float = 0.0) -> bool:
        return self.is_enough(self.spent + work) or clock.is_late()


@dataclass
class Meter:
    """A solver's own count of the work inside its iterations."""

    budget: Budget = Budget()
    work: float = 0.0

    def spend(self, work: float) -> bool:
        """Count this work, and return whether the budget is used up."""
        self.work += work
        return self.budget.is_used_up(self.work)
