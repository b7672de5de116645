"""Each planned route alone, over the pairs and options, with no other route to rescue it."""

import pytest
from helpers import STORAGE
from pairs import LOSSES, PENALTIES, make, require_a_proof

import paperlib
from paperlib.engine import plan, routes

# A first-order method is slow on a linear program, or on poorly conditioned columns. It must still get this far.
FIRST_ORDER_TOL, FIRST_ORDER_DESIGNS = 1e-3, ["plain"]


def alone(route):
    def steps(form, is_warm):
        turns = (step for step in plan.steps(form, is_warm) if isinstance(step, plan.Step) and step.route is route)
        return [plan.Step(route, next(turns).costs)]

    return steps


@pytest.mark.filterwarnings("ignore:.*infeasible")
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_planned_route_proves_its_own_answer(loss, penalty, monkeypatch):
    by_name = {route.name: route for route in vars(routes).values() if isinstance(route, routes.Route)}
    for seed, design in enumerate(["plain", "plain", "walk", "uncentred", "uneven"]):
        p = make(loss, penalty, seed, design)
        problem, keywords = (
            (STORAGE[p.storage](p.A), p.loss, p.f),
            {"intercept": p.intercept, "bounds": (p.low, p.high)},
        )
        if paperlib.solve(*problem, **keywords).status == "infeasible":
            continue
        for route in filter(None, map(by_name.get, paperlib.plan(*problem, **keywords).routes)):
            is_first_order = route.kind is routes.Kind.CHEAP
            if route.kind is routes.Kind.START or (is_first_order and design not in FIRST_ORDER_DESIGNS):
                continue
            with monkeypatch.context() as patch:
                patch.setattr("paperlib.problems.solver.steps", alone(route))
                result = paperlib.solve(*problem, **keywords, tol=(tol := FIRST_ORDER_TOL if is_first_order else 1e-5))
            assert result.route == route.name
            require_a_proof(p, result, tol)
