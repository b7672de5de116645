"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]  # a line number and its cells

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_QUOTED = re.compile(r'"[^"]*"')
_ONE_NUMBER = re.compile(r"\(?[+−-]?[\d.]+(,\d+)?([eE][+-]?\d+)?([+-]\d+(,\d+)?([eE][+-]?\d+)?[ij])?\)?")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")


def decode(raw: bytes, encoding: str | None) -> str:
    """Unicode by its byte-order mark or its zero bytes, else Windows-1252. Digits are the same in every code page."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    head = raw[:4096]
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if encoding is None and high.count(0) > len(high) / 2 and not low.count(0):
            encoding = name
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"it is not text in {encoding} (byte {error.start})") from error
        text = raw.decode("cp1252", errors="replace")
    if re.search("[\x00-\x08]", text[:4096]):
        raise ValueError("it is neither text nor a .npy, .npz, .mat or Matrix Market file")
    return text.replace("\ufeff", "").rstrip("\x1a")


@dataclass
class Cells:
    """The rows of a text, split anew at each iteration so that a large file is never held as cells."""

    lines: list[str]
    delimiter: str

    def __iter__(self) -> Iterator[Row]:
        lines: Iterator[str] = ("" if _is_comment(line) else line for line in self.lines)
        if self.delimiter == " ":
            lines = (_SPACED_COMPLEX.sub(r"\1", line.replace("\t", " ").strip()) for line in lines)
        for number, line in enumerate(lines, 1):
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
            except csv.Error as error:
                raise ValueError(f"line {number}: {error}") from error
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells


def _is_comment(line: str) -> bool:
    return line.startswith(("# ", "% ", "sep=", '"sep='))


def split(text: str, decimal: str | None) -> Cells:
    """Find the delimiter from the last lines, which titles and headers cannot mislead."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    used = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;") and not _is_comment(line)]
    body = [(number, _QUOTED.sub("q", line).strip()) for number, line in used[-200:]]
    body = [(number, line) for number, line in body if re.match(r"[(+−-]?[\d.]", line)] or body

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for _, line in body) > len(body)

    for delimiter in ";\t|":
        if usual(re.escape(delimiter)):
            return Cells(lines, " " if delimiter == "\t" and usual(r"[.,]\d+ +[+-]?\d") else delimiter)
    if not any("," in line for _, line in body) or usual(r",\d+([eE][+-]?\d+)?[ij]?\)? +[(+-]?\d"):
        return Cells(lines, " " if usual(r"\S +\S") and usual(r"[\d)]$|\d[ij]$") else "\x1f")
    if all(_ONE_NUMBER.fullmatch(line) for _, line in body):
        above = [line for number, line in used if number < body[0][0]][-1:] if len(used) <= 200 else [used[0][1]]
        if (decimal or _lone_comma(body, above)) == ",":
            return Cells(lines, "\x1f")
    return Cells(lines, ",")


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
