"""From the files and flags of `paperlib solve` and `paperlib check` to the arguments of the library."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from paperlib.cli import problem, shaped
from paperlib.cli.common import declare_text_options, dense, load, text_hints
from paperlib.core.loss import Loss
from paperlib.files.read import MissingVariable, locate, read
from paperlib.files.table import IF_MISSING, Hints, Table, matching

_FOR_EACH_SAMPLE = "sample_weight", "offset"


class Posed(NamedTuple):
    A: Any
    loss: Loss
    penalty: Any
    keywords: dict[str, Any]
    mu: float | None
    names: list[str] | None  # of A's columns


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=problem.spelling, choices=problem.names())
    parser.add_argument(
        "A_FILE",
        help="NumPy, MATLAB, Octave, HDF5, Parquet, xlsx, Matrix Market, LIBSVM or text; FILE:NAME picks a variable",
    )
    data = parser.add_argument(
        "B_FILE",
        help="the measurements or labels; FILE:NAME picks a variable or a column. "
        f"To denoise with {', '.join(shaped.NAMES)}, give only the file of the data",
    )
    data.required = False  # with nargs="?", a flag between the two files would be an error
    parser.add_argument(
        "--ignore", action="append", default=[], metavar="COLUMN", help="leave this one out of A_FILE; may be repeated"
    )
    problem.declare(parser)
    declare_text_options(parser)


def sources(options: argparse.Namespace) -> list[str]:
    return [
        source
        for name in ("A_FILE", "B_FILE", "groups", "times", *_FOR_EACH_SAMPLE)
        if (source := getattr(options, name))
    ]


@contextmanager
def naming_the_files(options: argparse.Namespace) -> Iterator[None]:
    """The library's errors speak of A and b."""
    try:
        yield
    except ValueError as error:
        files = f"the matrix is {options.A_FILE}, and the data {options.B_FILE}" if options.B_FILE else options.A_FILE
        words = str(error).replace('give the loss nan_policy="omit"', "say --missing")
        raise ValueError(f"{words} ({files})") from error


def posed(options: argparse.Namespace) -> Posed:
    table, b = _matrix_and_data(options) if options.B_FILE else (Table(None), _signal(options))
    A = table.values
    groups = options.groups and beside(options, options.groups, "groups", A.shape[-1])
    samples = {name: beside(options, file, name, len(b)) for name in _FOR_EACH_SAMPLE if (file := vars(options)[name])}
    times = options.times and beside(options, options.times, "times", len(b) if A is None else A.shape[-1])
    keywords = problem.keywords(options) | {"positive": options.positive, "bounds": options.bounds}
    with naming_the_files(options):
        loss = problem.loss(options, b, **samples)
        mu = problem.strength(options, A, loss, groups)
        is_shaped = options.problem in shaped.NAMES
        penalty = shaped.penalty(options, A, b, mu, times) if is_shaped else problem.penalty(options, mu, groups)
    return Posed(A, loss, penalty, keywords, mu, table.names)


def variable(source: str, name: str) -> Any:
    """Return another variable of the same file, or None if the file has none of that name."""
    if (path := locate(source)[0]).suffix.lower() not in (".mat", ".npz", ".h5", ".hdf5"):
        return None
    try:
        return dense(read(f"{path}:{name}").values)
    except ValueError as error:
        if not isinstance(error.__cause__, MissingVariable):
            raise
        return None


def take_the_exported_mu(options: argparse.Namespace) -> None:
    """An answer to an exported problem was computed for that file's μ, so it is judged there unless μ is given."""
    is_open = options.problem == "lasso" and options.mu is None and options.mu_ratio is None
    is_exported = is_open and all(variable(options.A_FILE, name) is not None for name in ("format_version", "sigma"))
    if is_exported and (mu := variable(options.A_FILE, "mu")) is not None:
        options.mu = float(np.ravel(mu)[0])
        print(f"paperlib: mu = {options.mu:.17g}, from {options.A_FILE}", file=sys.stderr)


def beside(options: argparse.Namespace, source: str, name: str, rows: int) -> Any:
    """One more array, which should have about this many rows."""
    given = text_hints(options)
    hints = Hints(
        given.encoding, given.decimal, rows=rows, colour=bool(options.colour), names=name in ("groups", "times")
    )
    hints = replace(hints, missing=options.missing)
    return np.atleast_1d(np.squeeze(dense(load(source, (name,), hints).values)))


def _matrix_and_data(options: argparse.Namespace) -> tuple[Table, Any]:
    (A_path, _), (b_path, column) = locate(options.A_FILE), locate(options.B_FILE)
    hints = replace(text_hints(options), without=column if A_path.resolve() == b_path.resolve() else None)
    table = load(options.A_FILE, ("A", "X"), replace(hints, ignored=tuple(options.ignore), missing=options.missing))
    m = (*table.values.shape, 0)[0]
    b_hints = Hints(hints.encoding, hints.decimal, rows=m, likely_decimal=table.decimal, missing=options.missing)
    b_hints = replace(b_hints, header=hints.header, totals=hints.totals) if hints.without else b_hints
    b = dense(load(options.B_FILE, ("b", "y"), b_hints).values)
    if sum(side > 1 for side in table.values.shape) <= 1 < sum(side > 1 for side in b.shape):
        print(
            f"paperlib: {options.A_FILE} is a vector and {options.B_FILE} a matrix: are they swapped?", file=sys.stderr
        )
    elif table.values.shape == b.shape and options.A_FILE == options.B_FILE:
        print(f"paperlib: the matrix is also the data: name a column, as in {options.B_FILE}:NAME?", file=sys.stderr)
    return _without_named_columns(options, table), b.ravel() if b.shape in ((m, 1), (1, m)) else b


def _without_named_columns(options: argparse.Namespace, table: Table) -> Table:
    """A column of weights or offsets in the matrix's own table is no feature."""
    for path, column in (locate(vars(options)[name]) for name in _FOR_EACH_SAMPLE if vars(options)[name]):
        if path.resolve() == locate(options.A_FILE)[0].resolve() and column and table.names:
            if not (places := matching(column := column.rpartition(":")[2], table.names)):
                raise ValueError(
                    f"give the name of column {column!r} of {path}, so that it can be left out of the matrix"
                )
            place = places[0]
            table = Table(np.delete(table.values, place, axis=1), table.names[:place] + table.names[place + 1 :])
    return table


def _signal(options: argparse.Namespace) -> Any:
    hints = replace(text_hints(options), colour=bool(options.colour), missing=options.missing)
    table = load(options.A_FILE, ("b", "y", "x"), replace(hints, ignored=tuple(options.ignore)))
    if scipy.sparse.issparse(table.values) and not options.missing:
        print(f"paperlib: the entries that {options.A_FILE} does not store are zeros{IF_MISSING}", file=sys.stderr)
    table.values = dense(table.values, np.nan if options.missing else 0.0)
    shaped.refuse_a_table(options, table)
    return np.atleast_1d(np.squeeze(table.values))
