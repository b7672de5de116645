"""What `total-variation`, `trend` and `nuclear` add: a signal, an image or a matrix in place of a sparse vector."""

import argparse
import re
from contextlib import suppress
from typing import Any

import numpy as np

from paperlib.core import dates
from paperlib.core.penalty import Penalty
from paperlib.files import images
from paperlib.files.table import Table
from paperlib.penalties import Nuclear, TotalVariation, Trend

VARIATION, TREND, NUCLEAR = NAMES = "total-variation", "trend", "nuclear"
_SERIES_COLUMNS, _SERIES_ROWS = 3, 10  # a table this narrow and this long is no picture if its first column counts up


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shape", type=int, nargs="+", metavar="N", help=f"for {VARIATION} and {NUCLEAR}: that of x")
    parser.add_argument("--times", metavar="FILE", help=f"for {TREND}: numbers or dates, as in data.csv:year")
    parser.add_argument("--day-first", choices=("yes", "no"), help="for --times, if a message asks: as in 13/01/2024")
    parser.add_argument("--order", type=int, choices=range(4), help=f"for {TREND}: of its pieces (default 1, lines)")
    parser.add_argument("--anisotropic", action="store_true", default=None, help=f"for {VARIATION}: sum over the axes")
    parser.add_argument(
        "--colour", "--color", action="store_true", default=None, help=f"for {VARIATION}: the last axis holds colours"
    )


def check(options: argparse.Namespace) -> None:
    if options.mu is None and options.sigma is None:
        hint = ", about the noise's standard deviation" * (options.problem == VARIATION)
        raise ValueError(f"{options.problem} needs --mu{hint}, or --mu cv, or --sigma, the noise's norm")
    if options.intercept:
        raise ValueError(f"--intercept does not apply to {options.problem}")


def refuse_a_table(options: argparse.Namespace, table: Table) -> None:
    """Columns such as year and flow are not neighbouring pixels."""
    values, names = table.values, table.names or []
    if options.problem != VARIATION or options.shape or values.ndim != 2 or min(values.shape) == 1:
        return
    is_named = len({re.sub(r"[\d.,]+", "", name) for name in names}) > 1
    is_narrow = values.shape[1] <= _SERIES_COLUMNS and len(values) >= _SERIES_ROWS
    if is_named or (is_narrow and (np.diff(values[:, 0].real) > 0).all()):
        rows, columns = values.shape
        raise ValueError(
            f"{options.A_FILE} looks like a table, and not a picture: name the column to denoise, as in "
            f"{options.A_FILE}:{names[-1] if names else columns}, or say --shape {rows} {columns}"
        )


def _times(options: argparse.Namespace, times: Any) -> Any:
    """Return dates as days. Whole numbers that all are dates such as 20200131 count as dates."""
    if times.dtype.kind != "U":
        texts = [f"{each:.12g}" for each in times.ravel()]
        with suppress(ValueError):
            return dates.days(texts) if all(re.fullmatch(r"(19|20)\d{6}", text) for text in texts) else times
        return times
    try:
        return dates.days(times, options.day_first and options.day_first == "yes")
    except ValueError as error:
        raise ValueError(f"{error}{', or say --day-first' * (dates.AMBIGUOUS in str(error))}") from error


def penalty(options: argparse.Namespace, A: Any, b: Any, mu: float | None, times: Any) -> Penalty:
    shape = tuple(options.shape or (b.shape if A is None else A.shape[-1:]))
    mu = 1.0 if mu is None else mu
    has_colours = bool(options.colour) and len(shape) > 2
    is_picture = len(shape) == 2 or (has_colours and shape[2:] == (3,))
    is_picture &= bool(options.real) or not (np.iscomplexobj(b) or np.iscomplexobj(A))
    suffix = options.out.suffix.lower() if getattr(options, "out", None) else ""
    if suffix in images.SUFFIXES and not is_picture:
        raise ValueError(f"--out {options.out}: only a real x of two dimensions, or --colour, is a picture; write .npy")
    if suffix == ".csv" and len(shape) > 2:
        raise ValueError(f"--out {options.out}: a table cannot hold {len(shape)} dimensions; write .npy")
    if A is not None and b.ndim > 1:
        sides = " × ".join(map(str, b.shape))
        raise ValueError(f"with a matrix, {options.problem} takes one vector of data, not {sides}")
    if options.problem == TREND:
        if len(shape) > 1:
            raise ValueError(f"{TREND} takes one column of data: name it, as in {options.A_FILE}:NAME")
        return Trend(
            mu, shape[0] if times is None else _times(options, times), 1 if options.order is None else options.order
        )
    if options.problem == NUCLEAR:
        return Nuclear(mu, shape)
    return TotalVariation(mu, shape, isotropic=not options.anisotropic, channel_axis=-1 if has_colours else None)
