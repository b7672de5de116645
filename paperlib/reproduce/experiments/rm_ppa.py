"""Section 4 of the RM-PPA paper."""

from paperlib.algorithms._rm_ppa import VARIANTS, rm_ppa
from paperlib.algorithms._stopping import change_and_residual, relative_change
from paperlib.core.arrays import norm
from paperlib.core.driver import State
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import L1
from paperlib.reproduce.data import spikes
from paperlib.reproduce.experiments.measure import Record, curves, packed, reaching, timed
from paperlib.reproduce.experiments.tas_adm import signals


def variants(
    size: list[int],
    seed: int,
    runs: list[Record],
    unit: str = "rows",
    r: float = 8.0,
    with_signals: bool = False,
) -> Record:
    """Run each of `runs`, a "method" with an optional "theta", on noisy spikes until (22) holds at 1e-4."""
    data = spikes(size[0], size[1], size[2], seed, unit=unit)
    A = Dense(data.A)
    A.norm_squared = A.estimate_norm_squared(1e-3)
    paper_rule, latest = change_and_residual(data.b), {}

    def rule(previous: State, current: State) -> float:
        latest["it_err"] = relative_change(previous, current)
        return paper_rule(previous, current)

    def record(state: State) -> Record:
        assert state.residual is not None
        return {**latest, "eq_err": norm(state.residual) / norm(data.b), "re": data.error(state.x)}

    rows = []
    for case in runs:
        theta, sigma, margin = VARIANTS[case["method"].lower()]
        theta = case.get("theta", theta)
        iterates = rm_ppa(L1(), A, data.b, r=r, s=margin * A.norm_squared / r, theta=theta, sigma=sigma)
        trace = timed(iterates, rule, 1e-4, 20_000, record)
        rows.append({**case, **reaching(trace, 1e-4)})
        if with_signals:
            rows[-1] |= {"curves": curves(trace), "x": packed(trace.state.x)}
    return {"runs": rows, **(signals(data) if with_signals else {})}
