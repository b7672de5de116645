"""The ways in which a solve can end, as `Result.status` words them."""

CONVERGED, INFEASIBLE = "converged", "infeasible"
LIMIT, STALLED, DIVERGED, CALLBACK = "iteration limit reached", "stalled", "diverged", "stopped by the callback"
OUT_OF_TIME, SETTLED = "time limit reached", "settled"
