"""One floating table for the package booktabs, which fits a column of a two-column article or else spans both."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from paperlib.display import latex

_COLUMN = 225  # points, of a two-column article
_LABEL = 90  # points, beyond which the text of a row's label is wrapped
_ROOM = 14  # lines of a page that are left for the caption, the headings and the notes


class Cell(NamedTuple):
    text: str
    is_bold: bool = False


class Layout(NamedTuple):
    """The first `labels` columns name the rows. Neighbouring columns with one of the `groups` share that heading."""

    groups: list[str]
    headings: list[str]
    rows: list[list[Cell]]
    labels: int
    size: str = "footnotesize"

    def widths(self) -> list[float]:
        """Return each column's width in points. A group's last column takes what its heading needs beyond them."""
        columns = zip(self.headings, zip(*self.rows, strict=True), strict=True)
        widths = [
            max(
                latex.width([heading], self.size), *(latex.width([text], self.size, is_bold) for text, is_bold in cells)
            )
            for heading, cells in columns
        ]
        for group, places in _spans(self.groups):
            widths[places[-1]] += max(latex.width([group], self.size) - sum(widths[k] for k in places), 0)
        return [min(each, _LABEL) if k < self.labels else each for k, each in enumerate(widths)]

    def part(self, rows: slice, columns: list[int]) -> "Layout":
        groups, headings = ([row[k] for k in columns] for row in (self.groups, self.headings))
        return Layout(groups, headings, [[row[k] for k in columns] for row in self.rows[rows]], self.labels, self.size)


def table(layouts: Sequence[Layout], caption: str, label: str, notes: Sequence[str]) -> str:
    """Set the first layout that fits a column, or else a page's width.

    Failing that, the last is set small, and may be cut up. Rows that do not fit on a page go on in a further table.
    """
    if not re.fullmatch(r"[\w:./-]*", label, re.ASCII):
        raise ValueError(f"a label may have letters, digits and :./-_, and not {label!r}")
    fitting = (each for each in layouts if sum(each.widths()) <= latex.WIDTH)
    layout = next((each for each in layouts[:-1] if sum(each.widths()) <= _COLUMN), None) or next(
        fitting, layouts[-1]._replace(size="scriptsize")
    )
    kind = "table" if sum(layout.widths()) <= _COLUMN else "table*"
    across = list(latex.stretches(layout.widths(), latex.WIDTH, layout.labels))
    pages, lines = _pages(layout, (latex.lines_on_a_page(layout.size) - _ROOM) / len(across)), []
    for number, rows in enumerate(pages):
        words = _text(caption if number == 0 else caption and f"{caption} (continued)")
        lines += [rf"\begin{{{kind}}}"] + [rf"\caption{{{words}}}\smallskip"] * bool(words or label)
        lines += [rf"\label{{{label}}}"] * bool(label and number == 0)
        lines.append(rf"\centering\{layout.size}\setlength{{\tabcolsep}}{{{latex.PADDING}pt}}")
        lines.append("\n\\par\\medskip\n".join(_tabular(layout.part(rows, columns)) for columns in across))
        if notes and number == len(pages) - 1:
            lines += [r"\par\smallskip\raggedright", " ".join(map(_text, notes))]
        lines.append(rf"\end{{{kind}}}")
    return "\n".join([*lines, ""])


def _pages(layout: Layout, room: float) -> list[slice]:
    """Return the rows of each page. A row whose last label is blank stays with the one above."""
    labels = [row[: layout.labels] for row in layout.rows]
    heights = [max(latex.width([cell.text], layout.size) // _LABEL + 1 for cell in each) for each in labels]
    starts = [k for k, each in enumerate(labels) if k == 0 or each[-1].text] + [len(labels)]
    runs = latex.stretches([sum(heights[top:end]) for top, end in pairwise(starts)], room, kept=0)
    return [slice(starts[run[0]], starts[run[-1] + 1]) for run in runs]


def _text(words: str) -> str:
    return latex.escaped(words, with_maths=True)


def _spans(groups: list[str]) -> list[tuple[str, list[int]]]:
    return [(group, list(places)) for group, places in groupby(range(len(groups)), groups.__getitem__) if group]


def _tabular(layout: Layout) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    sides = "l" * layout.labels + "r" * (len(layout.headings) - layout.labels)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule"]
    if spans := _spans(layout.groups):
        above = [rf"\multicolumn{{{len(places)}}}{{c}}{{{_text(group)}}}" for group, places in spans]
        rules = "".join(rf"\cmidrule(lr){{{places[0] + 1}-{places[-1] + 1}}}" for _, places in spans)
        lines.append(f"{line([''] * layout.labels + above)} {rules}")
    lines += [line([*map(_text, layout.headings)]), r"\midrule"]
    previous: list[Cell] = []
    for row in layout.rows:
        block = row[: layout.labels - 1] if layout.headings[: layout.labels][-1:] == ["method"] else []
        lines += [r"\addlinespace"] * bool(previous and block != previous)
        cells = [rf"\textbf{{{_text(text)}}}" if is_bold else _text(text) for text, is_bold in row]
        for k, cell in enumerate(row[: layout.labels]):
            if latex.width([cell.text], layout.size) > _LABEL:
                cells[k] = rf"\parbox[b]{{{_LABEL - 2 * latex.PADDING}pt}}{{\raggedright {cells[k]}}}"
        lines.append(line([""] * len(block) + cells[len(block) :] if block == previous else cells))
        previous = block
    return "\n".join([*lines, r"\bottomrule \end{tabular}"])
