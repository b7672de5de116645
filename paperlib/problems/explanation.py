"""What `paperlib.plan` returns."""

from collections.abc import Iterable
from dataclasses import dataclass

from paperlib.core.audience import printable
from paperlib.engine.plan import Note, Step


@dataclass(frozen=True, repr=False)
class Plan:
    """What `solve` would do. Printing it gives the reasons.

    Attributes
    ----------
    routes : the names of the routes, in the order of their first turn. The first certified answer ends the solve
    turns : each turn's route, with its method and its budget
    skipped : for each route that is not taken, the reason
    """

    turns: tuple[tuple[str, str], ...]
    skipped: dict[str, str]

    @classmethod
    def of(cls, planned: Iterable[Step | Note]) -> "Plan":
        turns, skipped = list[tuple[str, str]](), dict[str, str]()
        for each in planned:
            if isinstance(each, Step):
                turns.append((each.route.name, "; ".join(filter(None, [each.route.method, each.note()]))))
            elif each.is_taken:
                turns.append((each.name, each.words))
            else:
                skipped.setdefault(each.name, each.words)
        return cls(tuple(turns), {name: words for name, words in skipped.items() if name not in dict(turns)})

    @property
    def routes(self) -> tuple[str, ...]:
        return tuple(dict(self.turns))

    def __repr__(self) -> str:
        lines = ["In turn, until one is certified:"]
        lines += [f"{k:>3}. {name:<21} {words}" for k, (name, words) in enumerate(self.turns, 1)]
        lines += ["Skipped:"] * bool(self.skipped) + [f"     {name:<21} {why}" for name, why in self.skipped.items()]
        return printable("\n".join(lines))
