"""The flags that say which problem to solve or check, and the loss and penalty that they stand for."""

import argparse
import inspect
import re
from typing import Any

import numpy as np

from paperlib import losses, penalties
from paperlib.cli import shaped
from paperlib.core.loss import Loss
from paperlib.core.numbers import non_negative
from paperlib.core.penalty import Thresholding
from paperlib.problems.general import default_mus

BY_FOLDS = "cv"
_DEFAULT_RATIO = 0.1
_INTERCEPT_TOL = 1e-14  # μ_max is measured after fitting the intercept, whose error is the root of the gap
_PENALTIES = {
    re.sub("(?<=.)(?=[A-Z][a-z])", "-", name).lower(): vars(penalties)[name]
    for name in penalties.__all__
    if issubclass(vars(penalties)[name], Thresholding)
}
_PENALTY_FLAGS = {
    "ridge": "the weight of half the squared norm",
    "gamma": "where the penalty levels off, in multiples of mu",
    "groups": "a file with a group's name or number for each column of A",
}
_STRENGTH = ("mu", "mu_ratio")
# Each loss's own flags. It is also a problem, with ℓ1 or the --penalty.
_LOSSES = {"huber": ("delta",), "absolute": (), "quantile": ("quantile",), "logistic": (), "poisson": ("link",)}
# The flags that each problem takes, beside its loss's and its penalty's. One named after a penalty takes any --loss.
_PROBLEMS = {
    **{"lasso" if name == "l1" else name: (*_STRENGTH, "joint", "real", "loss") for name in _PENALTIES},
    **dict.fromkeys(_LOSSES, (*_STRENGTH, "penalty")),
    **dict.fromkeys(("huber", "absolute"), (*_STRENGTH, "joint", "real", "penalty")),
    "basis-pursuit": ("joint", "real", "penalty"),
    "bpdn": ("sigma", "joint", "real", "penalty"),
    shaped.VARIATION: ("mu", "sigma", "real", "loss", "shape", "anisotropic", "colour"),
    shaped.TREND: ("mu", "sigma", "loss", "times", "order"),
    shaped.NUCLEAR: ("mu", "sigma", "real", "loss", "shape"),
}
_LOSS_FLAGS = {
    "sigma": "the residual norm to allow",
    "delta": "the residual beyond which a sample is an outlier",
    "quantile": "the share of the data that should lie below the fit",
}


def _bound(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _weight(text: str) -> float | str:
    return BY_FOLDS if text.lower() == BY_FOLDS else float(text)


def declare(parser: argparse.ArgumentParser) -> None:
    level = parser.add_mutually_exclusive_group()
    level.add_argument("--mu", type=_weight, help=f"the weight of the penalty, or {BY_FOLDS} to cross-validate it")
    level.add_argument(
        "--mu-ratio", type=float, metavar="R", help=f"mu as a share of mu_max (default {_DEFAULT_RATIO})"
    )
    level.add_argument("--sigma", type=float, help=f"for bpdn, {', '.join(shaped.NAMES)}: {_LOSS_FLAGS['sigma']}")
    parser.add_argument("--loss", choices=_LOSSES, help="for a problem named after a penalty (default least squares)")
    parser.add_argument("--delta", type=float, help=f"for huber: {_LOSS_FLAGS['delta']}")
    parser.add_argument("--quantile", type=float, metavar="Q", help=f"for quantile: {_LOSS_FLAGS['quantile']}")
    parser.add_argument("--link", choices=("log", "identity"), help="for poisson (default log)")
    parser.add_argument("--sample-weight", metavar="FILE", help="a weight for each sample; zero leaves it out")
    parser.add_argument("--missing", action="store_true", help="empty cells and NaN in the data are missing values")
    parser.add_argument("--offset", metavar="FILE", help="a known term that is added to each fitted value")
    parser.add_argument(
        "--penalty", type=spelling, choices=sorted(_PENALTIES), help="for a problem not named after one (default l1)"
    )
    for flag, meaning in _PENALTY_FLAGS.items():
        users = " and ".join(name for name, kind in _PENALTIES.items() if flag in _parameters(kind))
        parser.add_argument(f"--{flag}", type=str if flag == "groups" else float, help=f"for {users}: {meaning}")
    shaped.declare(parser)
    parser.add_argument("--positive", action="store_true", help="require x >= 0")
    parser.add_argument("--bounds", type=_bound, nargs=2, metavar=("LOW", "HIGH"), help="on x; either may be none")
    parser.add_argument("--real", action="store_true", default=None, help="require a real x from complex data")
    parser.add_argument("--joint", action="store_true", default=None, help="one support for all the columns of b")
    parser.add_argument("--intercept", action="store_true", help="fit one, written last")


def spelling(name: str) -> str:
    """Python's l_half for l-half."""
    return name.replace("_", "-")


def names() -> list[str]:
    return sorted(_PROBLEMS)


def _parameters(kind: type) -> dict[str, bool]:
    """A penalty's own flags, and whether each is required."""
    parameters = inspect.signature(kind).parameters.items()
    return {name: parameter.default is parameter.empty for name, parameter in parameters if name in _PENALTY_FLAGS}


def _penalty_name(options: argparse.Namespace) -> str:
    return options.problem if options.problem in _PENALTIES else options.penalty or "l1"


def _loss_name(options: argparse.Namespace) -> str:
    return options.problem if options.problem in _LOSSES else options.loss or ""


def check(options: argparse.Namespace) -> None:
    """Refuse a flag that would be ignored, and ask for one that is missing."""
    problem, penalty = options.problem, _penalty_name(options)
    own = _parameters(_PENALTIES[penalty])
    taken = {*_PROBLEMS[problem], *_LOSSES.get(_loss_name(options), ())} - ({"sigma"} if options.loss else set())
    for flag in sorted(set(_PENALTY_FLAGS).union(*_PROBLEMS.values(), *_LOSSES.values()) - {*taken, *own}):
        if getattr(options, flag) is not None:
            suffix = (
                f" with the {penalty} penalty" if flag in _PENALTY_FLAGS and "penalty" in _PROBLEMS[problem] else ""
            )
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to {problem}{suffix}")
    if problem in shaped.NAMES:
        shaped.check(options)
        taken -= {"sigma"}
    elif options.B_FILE is None:
        raise ValueError(f"{problem} needs two files: the matrix, and then the data")
    for flag, meaning in (_LOSS_FLAGS | _PENALTY_FLAGS).items():
        if (own.get(flag) or flag in taken) and getattr(options, flag) is None:
            raise ValueError(f"{penalty if flag in own else options.loss or problem} needs --{flag}, {meaning}")
    if options.mu == BY_FOLDS and "folds" not in options:
        raise ValueError(f"--mu {BY_FOLDS} is for paperlib solve: give the mu that it found")
    if options.check and not _PENALTIES[penalty].has_dual:
        raise ValueError(f"--check does not apply to the {penalty} penalty: cvxpy solves only convex problems")


def loss(options: argparse.Namespace, b: Any, **samples: Any) -> Loss:
    """`samples` holds `sample_weight` and `offset`."""
    samples["nan_policy"] = "omit" if options.missing else "raise"
    match _loss_name(options):
        case "logistic":
            return losses.Logistic(b, **samples)
        case "huber":
            return losses.Huber(b, options.delta, **samples)
        case "absolute":
            return losses.Absolute(b, **samples)
        case "quantile":
            return losses.Quantile(b, options.quantile, **samples)
        case "poisson":
            return losses.Poisson(b, link=options.link or "log", **samples)
    if options.problem == "basis-pursuit" or options.sigma is not None:
        return losses.Ball(b, options.sigma or 0.0, **samples)
    return losses.LeastSquares(b, **samples)


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    return {flag: bool(getattr(options, flag)) for flag in ("intercept", "real", "joint")}


def strength(options: argparse.Namespace, A: Any, data: Loss, groups: Any) -> float | None:
    """μ, if the problem has one. μ_max is that of ℓ1, or of the groups if there are any."""
    if "mu" not in _PROBLEMS[options.problem] or options.sigma is not None:
        return None
    if options.mu is not None:
        return 1.0 if options.mu == BY_FOLDS else non_negative(options.mu, "mu")
    if options.link == "identity":
        raise ValueError("--link identity needs --mu: its loss is infinite at zero, so there is no mu_max")
    ratio = non_negative(_DEFAULT_RATIO if options.mu_ratio is None else options.mu_ratio, "--mu-ratio")
    norm = penalties.L1(1) if groups is None else penalties.Group(1, groups)
    is_several = data.b.ndim == 2 and data.b.size and not options.joint
    parts = [data.column(j) for j in range(data.b.shape[1])] if is_several else [data]
    return ratio * float(
        np.max([default_mus(A, part, norm, tol=_INTERCEPT_TOL, **keywords(options))[0] for part in parts])
    )


def penalty(options: argparse.Namespace, mu: float | None, groups: Any) -> Any:
    kind, given = _PENALTIES[_penalty_name(options)], vars(options) | {"groups": groups}
    return kind(
        1.0 if mu is None else mu, **{flag: given[flag] for flag in _parameters(kind) if given[flag] is not None}
    )
