"""A table of numbers in a text file, with whatever title, header and index column surround it."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from paperlib.core.arrays import Array
from paperlib.files import totals
from paperlib.files.bulk import parse_in_bulk
from paperlib.files.cells import ONE_COLUMN, Cells, Row
from paperlib.files.layout import Layout, find_layout, label_column
from paperlib.files.numbers import Notation, is_absent, is_number, is_text, notation_of
from paperlib.files.source import Text
from paperlib.files.table import IF_MISSING, Hints, Table

_LISTED = 5  # line numbers in a note
_HEADINGS = 3  # lines of title and header above a column of names: with more, it is simply too long


def read_table(text: Text, column: str | None, hints: Hints, delimiter: str | None = None) -> Table:
    """All of the table, or the column with this name or number. That column may hold class labels."""
    try:
        cells = Cells(text, hints.decimal, delimiter, hints.totals, hints.missing)
    except ValueError:
        if hints.likely_decimal is None:
            raise
        cells = Cells(text, hints.likely_decimal, totals=hints.totals, keeps_empty=hints.missing)
    if not cells.sample:
        raise ValueError("it is empty")
    if hints.header is not False:
        cells.take_header_from_comment(even_numbers=bool(hints.header))
    if hints.rows is not None and (place := label_column(cells, column)) is not None:
        table = _labels([(line, row[place:][:1] or [""]) for line, row in cells], hints.rows, hints.names)
    else:
        table = _numbers(cells, find_layout(cells, column, hints), hints)
    table.notes += _skipped(cells.skipped)
    return table


def _numbers(cells: Cells, layout: Layout, hints: Hints) -> Table:
    def body(rows: Iterable[Row]) -> Iterator[Row]:
        for line, row in itertools.islice(rows, layout.start, None):
            if not layout.needed <= len(row) <= layout.width:
                cause = f"column {len(row) + 1} is empty or missing" if len(row) < layout.width else "too many cells"
                hint = IF_MISSING * (len(row) < layout.width)
                raise ValueError(
                    f"line {line}: {cause}: it has {len(row)} and the other rows have {layout.width}{hint}"
                )
            yield line, [row[j] for j in layout.columns]

    def notation_in(rows: Iterable[Row]) -> Notation:
        has_commas = cells.delimiter in (";", ONE_COLUMN) and "," in "".join(cells.sample[-1][1])
        likely = "," if has_commas else hints.likely_decimal
        return Notation(hints.decimal, True) if hints.decimal else notation_of(body(rows), likely)

    values = None
    if not (cells.is_all_sampled or cells.footer or hints.missing):
        with suppress(ValueError):  # the rest of the file may settle a doubt
            notation = notation_in(cells.sample)
            values = parse_in_bulk(cells, layout, notation.decimal)
    if values is None:
        notation = notation_in(cells)
        values = np.array([_parsed(row, notation, layout.columns, hints.missing) for row in body(cells)])
    if hints.totals is None:
        _question_the_last_rows(cells, layout, values, notation, hints)
    return Table(values, layout.header and [layout.header[j] for j in layout.columns], notation.decimal, layout.notes)


def _question_the_last_rows(cells: Cells, layout: Layout, values: Array, notation: Notation, hints: Hints) -> None:
    """Refuse a label of totals that the numbers belie, and totals without a label."""
    for line, row in cells.footer.items():
        if not totals.sums_up([row[j] if j < len(row) else "" for j in layout.columns], values, notation):
            label = next(filter(None, row))
            raise ValueError(f"line {line} is called {label!r}, but does not sum up the rows above: {totals.ASK}")
    if layout.header and hints.rows is None and not cells.footer and (kind := totals.unlabelled_kind(values)):
        raise ValueError(f"the last row holds the {kind} of the others: {totals.ASK}")


def _parsed(row: Row, notation: Notation, columns: list[int], may_be_missing: bool) -> Array:
    line, cells = row
    with suppress(ValueError):
        if notation.decimal == "." and "_" not in "".join(cells) and np.isfinite(fast := np.array(cells, float)).all():
            return fast
    numbers = [notation.parse(cell) for cell in cells]
    for position, cell, number in zip(columns, cells, numbers, strict=True):
        if (number is None or not np.isfinite(number)) and not (may_be_missing and is_absent(cell)):
            cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            if number is None and is_number(cell):
                cause = (
                    f"{cell!r} does not fit the decimal mark {notation.decimal!r}: say --decimal if it has thousands"
                )
            elif not cells[0] or is_text(cell):
                cause += " (if this line is a header, say --header yes)" * (line == 1)
            raise ValueError(f"line {line}, column {position + 1}: {cause}{IF_MISSING * is_absent(cell)}")
    return np.array([np.nan if number is None else number for number in numbers])


def _labels(rows: list[Row], expected: int, are_many: bool) -> Table:
    """Names: of two classes, unless they `are_many`.

    What precedes them is a title or a header, unless the matrix has a row for it.
    """
    labels = [label for _, (label,) in rows]
    classes = [label for label, _ in Counter(reversed(labels)).most_common(None if are_many else 2)]
    start = next(k for k, label in enumerate(labels) if label in classes)
    if len(rows) >= expected:
        start = min(start, len(rows) - expected) if not are_many else min(len(rows) - expected, _HEADINGS)
    for line, (label,) in rows[start:]:
        if label not in classes:
            raise ValueError(f"line {line}: {label[:40]!r} is neither a number nor one of two class labels")
    return Table(np.array(labels[start:]), notes=[f"line {line} is a header" for line, _ in rows[:start]])


def _skipped(lines: dict[int, str]) -> list[str]:
    notes = []
    for kind in sorted(set(lines.values())):
        numbers = [str(number) for number, why in sorted(lines.items()) if why == kind]
        more = f" and {len(numbers) - _LISTED} more" * (len(numbers) > _LISTED)
        listed = f"{', '.join(numbers[:_LISTED])}{more}"
        notes.append(f"lines {listed} are skipped ({kind}s)" if numbers[1:] else f"line {listed} is skipped ({kind})")
    return notes
