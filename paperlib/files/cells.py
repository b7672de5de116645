"""From the lines of a text file to rows of cells."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator

from paperlib.files.numbers import is_text
from paperlib.files.source import Text

Row = tuple[int, list[str]]  # a line number and its cells

ONE_COLUMN = "\x1f"  # the delimiter of a file that has none
COMMENT_MARKS = ("# ", "% ", "#\n", "%\n", "sep=", '"sep=')
_SAMPLE_LINES, _SAMPLE_SIZE = 300, 1 << 15  # the sample ends at this many lines or characters,
_LONG_LINES = 7  # once it has room for this many of its longest line
_FOOTER_LINES = 12
_SUMMARY = re.compile(
    r"(grand |column |overall )?(totals?|totale|totaal|sums?|summe|suma?|somme|gesamt|insgesamt|means?|averages?|avg|"
    r"mittelwert|moyenne|median|std|sd|st\.? ?dev|min|max|合计|合計|итого)[.:]?",
    re.IGNORECASE,
)
_BEGINS_A_NAME = re.compile(r"% |# (of|per|in|with) ", re.IGNORECASE)
_DELIMITERS = re.compile(r'[;\t|]|(?<=") +(?=["\d+-])')
_QUOTED = re.compile(r'"[^"]*"')
_ONE_NUMBER = re.compile(r"\(?[+−-]?[\d.]+(,\d+)?([eE][+-]?\d+)?([+-]\d+(,\d+)?([eE][+-]?\d+)?[ij])?\)?")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")


class Cells:
    """The rows of a text, read anew at each iteration. `sample` holds the first ones, which decide the layout."""

    def __init__(
        self,
        text: Text,
        decimal: str | None,
        delimiter: str | None = None,
        totals: bool | None = None,
        keeps_empty: bool = False,
    ) -> None:
        """With `keeps_empty`, empty cells count also at the end of a row, and so does an empty row among the others."""
        self._keeps_empty = keeps_empty
        self.text, self.lines, self.is_all_sampled = text, dict[int, str](), True
        self.skipped: dict[int, str] = {}  # the lines that were seen and are not rows, and why
        self._header: int | None = None
        count = size = longest = 0
        for number, line in self._numbered_lines():
            if count >= _SAMPLE_LINES or size > max(_SAMPLE_SIZE, _LONG_LINES * longest):
                self.is_all_sampled = False
                break
            self.lines[number] = line
            if _has_cells(line):
                count, size, longest = count + 1, size + len(line), max(longest, len(line))
        used = [(number, line.strip("\n")) for number, line in self.lines.items() if _has_cells(line)]
        self.delimiter = delimiter or _delimiter(used, decimal)
        self.footer: dict[int, list[str]] = {}  # the rows of totals, by their lines
        self.footer = {} if totals is False else self._find_footer(is_certain=bool(totals))
        self.sample = list(self._rows(self.lines.items()))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.sample) if self.is_all_sampled else self._rows(self._numbered_lines())

    def take_header_from_comment(self, even_numbers: bool) -> None:
        """NumPy writes its header as a comment, and a name may begin with % or #."""
        first, cells = self.sample[0]
        number = max((number for number in self.skipped if number < first), default=0)
        line = self.lines.get(number, "")
        if line.startswith(("# ", "% ")) and sum(map(is_text, cells)) <= len(cells) / 2:
            names = self._split(number, line[2:])
            if len(names) == len(cells) and (even_numbers or any(map(is_text, names))):
                is_name = bool(_BEGINS_A_NAME.match(line)) and self.delimiter != " "
                self._header, self.lines[number] = number, line if is_name else line[2:]
                self.sample.insert(0, (number, self._split(number, self.lines[number])))
                del self.skipped[number]

    @property
    def has_commented_header(self) -> bool:
        return self._header is not None

    def _numbered_lines(self) -> Iterator[tuple[int, str]]:
        with self.text.open() as stream:
            lines = enumerate((line.replace("\ufeff", "").rstrip("\x1a") for line in stream), 1)
            for number, line in lines:
                is_open = line.count('"') % 2 and not (
                    line.startswith(COMMENT_MARKS) and not _BEGINS_A_NAME.match(line)
                )
                yield number, _record(number, line, lines) if is_open else line

    def _find_footer(self, is_certain: bool) -> dict[int, list[str]]:
        """The last rows, as far as their labels call them totals or the like. A class's name would recur."""
        if self.is_all_sampled:
            tail = list(self.lines.items())[-_FOOTER_LINES:]
        else:
            with self.text.open() as stream:
                tail = list(deque(enumerate(stream, 1), _FOOTER_LINES))
        rows = list(self._rows(tail))
        footer = {}
        for number, row in reversed(rows[1:]):
            label = next(filter(None, row), "")
            if len(row) < 2 or not _SUMMARY.fullmatch(label):
                break
            if any(other[0] == label for line, other in self._rows(self.lines.items()) if line != number):
                break
            footer[number] = row
        return footer or dict(rows[-1:] * is_certain)

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        blanks: list[int] | None = None  # in a single column they are empty cells, once a row has come and more follow
        for number, line in lines:
            if self._keeps_empty and self.delimiter == ONE_COLUMN and not line.startswith(COMMENT_MARKS):
                if line.strip():
                    yield from ((blank, [""]) for blank in blanks or ())
                blanks = [] if line.strip() else blanks if blanks is None else [*blanks, number]
            if number == self._header:
                yield self.sample[0]
            elif number in self.footer:
                self.skipped[number] = "total or summary row"
            elif line.startswith(COMMENT_MARKS):
                self.skipped[number] = "comment"
            elif cells := self._split(number, line):
                yield number, cells
            elif line.strip(" \n"):
                self.skipped[number] = "empty row"

    def _split(self, number: int, line: str) -> list[str]:
        if self.delimiter == " ":
            line = _SPACED_COMPLEX.sub(r"\1", line.replace("\t", " ").strip())
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1] and not self._keeps_empty:
            cells.pop()
        return cells


def _record(number: int, line: str, following: Iterator[tuple[int, str]]) -> str:
    """A line with an open quote, joined to as many more as the CSV parser takes to end its record."""
    taken = [line]

    def lines() -> Iterator[str]:
        yield line
        for _, more in following:
            taken.append(more)
            yield more

    try:  # the delimiter is not known yet, so each stands for a comma
        next(csv.reader((_DELIMITERS.sub(",", each) for each in lines()), skipinitialspace=True, strict=True))
    except csv.Error as error:
        if len(taken) > 1:
            raise ValueError(f"line {number}: a quote opens here, and is not closed") from error
    return " ".join(each.rstrip("\n") for each in taken) + "\n"


def _has_cells(line: str) -> bool:
    return bool(line.strip(" \t\n,;")) and not line.startswith(COMMENT_MARKS)


def _delimiter(used: list[tuple[int, str]], decimal: str | None) -> str:
    """From the lines that begin with a number, which titles and headers cannot mislead."""
    body = [(number, _QUOTED.sub("q", line).strip()) for number, line in used]
    body = [(number, line) for number, line in body if re.match(r"[(+−-]?[\d.]", line)] or body

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for _, line in body) > len(body)

    for delimiter in ";\t|":
        if usual(re.escape(delimiter)):
            return " " if delimiter == "\t" and usual(r"[.,]\d+ +[+-]?\d") else delimiter
    if not any("," in line for _, line in body) or usual(r",\d+([eE][+-]?\d+)?[ij]?\)? +[(+-]?\d"):
        return " " if usual(r"\S +\S") and usual(r"([\d)]|\d[ij])$|\d +[+-]?\d|\d +q$") else ONE_COLUMN
    if all(_ONE_NUMBER.fullmatch(line) for _, line in body):
        above = [line for number, line in used if number < body[0][0]][-1:]
        if (decimal or _lone_comma(body, above)) == ",":
            return ONE_COLUMN
    return ","


def _lone_comma(body: list[tuple[int, str]], above: list[str]) -> str:
    """The decimal mark of lines like "1,25", which are one column of fractions or two of whole numbers."""
    if any(re.search(r",0\d|^-0,|\d,\d+[+-]", line) or "," not in line for _, line in body) and not any(
        re.search(r"\.\d{0,2},|\.\d{4}", line) for _, line in body
    ):
        return ","
    if any("." in line for _, line in body) or any(re.search(r"\D,|,\D|^,", line) for line in above):
        return "."
    number, line = body[0]
    raise ValueError(
        f"line {number}: {line!r} may be one number or two: say --decimal comma for one, or --decimal point for two"
    )
