"""A table of numbers in a text file, with whatever title, header and index column surround it."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.files.cells import Cells, Row, split
from paperlib.files.numbers import Notation, is_number, is_text, notation_of

_HEAD = 200  # rows that decide the layout
_INDEX_NAME = re.compile(r"|#|unnamed: 0|id|idx|index|row|no\.?|nr\.?|obs|sample|sample[ _]?id", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """What the user says about a text file, or another file implies; None leaves it to be worked out."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None
    without: str | None = None  # a column to leave out
    rows: int | None = None  # how many to expect, which tells a header such as "0" from a measurement
    likely_decimal: str | None = None


@dataclass
class Table:
    """An array from a file, its column names, and notes on what was set aside."""

    values: Any
    names: list[str] | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)


def read_table(text: str, column: str | None, hints: Hints) -> Table:
    """All of the table, or the column with this name or number. That column may hold class labels."""
    try:
        cells = split(text, hints.decimal)
    except ValueError:
        if hints.likely_decimal is None:
            raise
        cells = split(text, hints.likely_decimal)
    rows: Iterable[Row] = cells
    if (name := column or hints.without) is not None:
        rows = _Column(cells, name, keep=column is not None)
    head = list(itertools.islice(rows, _HEAD))
    if not head:
        raise ValueError("it is empty")
    if hints.rows is not None and all(is_text(cells[-1]) for _, cells in head[-2:]):
        return _labels(list(rows))
    start, header = _find_start(head, hints, rows)
    width = _usual_width(head[start:])
    skip = _has_index(head[start:], header, hints)
    if header is not None and len(header) not in (width, width - skip):
        if len(header) > width and cells.delimiter != " ":
            raise ValueError(f"line {head[start][0]}: {width} cells under {len(header)} names: one is empty or missing")
        header = None  # a title that happens to have about as many words as there are columns
    notes = [f"line {line} is a {'header' if cells is header else 'title'}" for line, cells in head[:start]]
    notes += ["the first column is an index"] * skip

    def body() -> Iterator[Row]:
        for line, cells in itertools.islice(rows, start, None):
            if len(cells) != width:
                cause = f"column {len(cells) + 1} is empty or missing" if len(cells) < width else "too many cells"
                raise ValueError(f"line {line}: {cause}: it has {len(cells)} and the other rows have {width}")
            yield line, cells[skip:]

    likely = "," if cells.delimiter in ";\x1f" and "," in "".join(head[-1][1]) else hints.likely_decimal
    notation = Notation(hints.decimal, True) if hints.decimal else notation_of(body(), likely)
    values = np.array([_numbers(row, notation, skip) for row in body()])
    return Table(values, header and header[skip - width :], notation.decimal, notes)


class _Column:
    """Rows with only one column, or with all the others."""

    def __init__(self, cells: Cells, name: str, keep: bool) -> None:
        self._cells, self._keep = cells, keep
        head = list(itertools.islice(cells, _HEAD))
        width = _usual_width(head) if head else 0
        named = next(((line, row) for line, row in head if name in row and any(map(is_text, row))), None)
        if named is not None:
            if named[1].count(name) > 1:
                raise ValueError(f"line {named[0]}: more than one column is named {name!r}: choose it by number")
            self._short = named[0] if len(named[1]) == width - 1 else None  # R leaves the index unnamed
            self._first, self._at = named[0], named[1].index(name) + (self._short is not None)
        elif name.isdecimal() and 1 <= int(name) <= width:
            self._short, self._at = None, int(name) - 1
            self._first = next(line for line, row in head if len(row) == width or not is_text(row[0]))
        else:
            raise ValueError(f"it has no column {name!r}: give a name from its header, or a number from 1 to {width}")

    def __iter__(self) -> Iterator[Row]:
        for line, row in self._cells:
            if line >= self._first:
                row = ["", *row] if line == self._short else row
                yield (
                    line,
                    (row[self._at : self._at + 1] or [""]) if self._keep else row[: self._at] + row[self._at + 1 :],
                )


def _usual_width(rows: list[Row]) -> int:
    widths = [len(cells) for _, cells in rows[len(rows) // 2 :]]
    return max(set(widths), key=lambda width: (widths.count(width), width))


def _find_start(head: list[Row], hints: Hints, rows: Iterable[Row]) -> tuple[int, list[str] | None]:
    """The position of the first row of data, and the header if there is one. A spoilt row is data, never a header."""
    width = _usual_width(head)
    labelled = width > 1 and is_text(head[-1][1][0])

    def is_words(cells: list[str]) -> bool:
        if width == 1 and len(cells) == 1:
            return is_text(cells[0]) and not cells[0][0].isdigit()
        if not any(map(is_number, cells)):
            return any(map(is_text, cells))
        cells = cells if cells[0] else cells[1:]
        return is_text(cells[0]) and (
            sum(map(is_text, cells)) > len(cells) / 2 or (len(cells) < width and not labelled)
        )

    start = next((k for k, (_, cells) in enumerate(head) if not is_words(cells)), None)
    if start is None:
        raise ValueError(f"line {head[-1][0]}: no numbers found, only text such as {head[-1][1][0][:40]!r}")
    above, first = head[start - 1][1] if start else [], head[start][1]
    is_full = len(above) == width or not any(map(is_number, above))
    named = len(above) >= width - 1 and (len(above) > 1 or width == 1) and is_full
    if named and (width > 1 or len(above) == 1):
        return start, None if hints.header is False else above
    if hints.header is False or start + 1 == len(head):
        return start, None
    # pandas names columns 0, 1, 2… and leaves the index's name empty.
    counts = [str(k) for k in range(len(first))]
    if hints.rows is not None:
        numbered = first in (counts, ["", *counts[:-1]]) and sum(1 for _ in rows) - start == hints.rows + 1
    else:
        fractions = any(not cell.lstrip("-").isdecimal() for cell in head[start + 1][1])
        numbered = width > 1 and (first == ["", *counts[:-1]] or (first == counts and (fractions or width > 4)))
    return (start + 1, first) if hints.header or numbered else (start, None)


def _has_index(body: list[Row], header: list[str] | None, hints: Hints) -> bool:
    (line, first), firsts = body[0], [cells[0] for _, cells in body]
    if hints.index is not None or len(first) == 1:
        return bool(hints.index) and len(first) > 1
    counting = any(firsts == [str(k) for k in range(base, base + len(body))] for base in (0, 1))
    if all(map(is_text, firsts)):
        if len(set(firsts)) < len(firsts):
            raise ValueError(f"line {line}: column 1 holds text such as {first[0]!r}: say --index yes to leave it out")
        return True
    if header is not None and len(header) == len(first) - 1 and counting:
        return True
    if header is not None and _INDEX_NAME.fullmatch(header[0]):
        return not header[0] or (len(set(firsts)) == len(firsts) and all(map(str.isdecimal, firsts)))
    if counting and len(body) > 2 and (len(body) > 5 or not all(cell.lstrip("-").isdecimal() for cell in first)):
        if hints.rows is not None:
            return True
        raise ValueError(f"line {line}: column 1 counts the rows, so it may be an index: say --index yes or --index no")
    return False


def _numbers(row: Row, notation: Notation, skipped: int) -> Array:
    line, cells = row
    try:
        if notation.decimal == "." and "_" not in "".join(cells) and np.isfinite(fast := np.array(cells, float)).all():
            return fast
    except ValueError:
        pass
    numbers = [notation.parse(cell) for cell in cells]
    for position, (cell, number) in enumerate(zip(cells, numbers, strict=True), 1 + skipped):
        if number is None or not np.isfinite(number):
            cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            if number is None and is_number(cell):
                cause = (
                    f"{cell!r} does not fit the decimal mark {notation.decimal!r}: say --decimal if it has thousands"
                )
            elif not row[1][0] or is_text(cell):
                cause += " (if this line is a header, say --header yes)" * (line == 1)
            raise ValueError(f"line {line}, column {position}: {cause}")
    return np.array(numbers)


def _labels(rows: list[Row]) -> Table:
    """Two class names, in the last column. Whatever precedes them and never recurs is a title or a header."""
    labels = [cells[-1] for _, cells in rows]
    classes = [label for label, _ in Counter(reversed(labels)).most_common(2)]
    start = next((k for k, label in enumerate(labels) if label in classes), 0)
    for line, cells in rows[start:]:
        if cells[-1] not in classes or len(cells) != len(rows[-1][1]):
            raise ValueError(f"line {line}: {cells[-1][:40]!r} is neither a number nor one of two class labels")
    return Table(np.array(labels[start:]), notes=[f"line {line} is a header" for line, _ in rows[:start]])
