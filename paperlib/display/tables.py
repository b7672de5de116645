"""A table as CSV, Markdown and LaTeX. In each, text stays text."""

import html
import re
from typing import Any

import numpy as np
import pandas as pd

from paperlib.core.spreadsheet import as_text
from paperlib.display import latex

DIGITS, _CSV_DIGITS = 3, 6  # significant ones: by default, and at least in a CSV file


def shown(value: Any, digits: int = DIGITS) -> str:
    """One cell, rounded for reading."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else _short_exponent(f"{value:.{digits}g}")


def _short_exponent(number: str) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", number)


def beside(ours: Any, theirs: Any, style: str = "") -> list[str]:
    """Cells that hold our number, and the paper's in brackets. A run that did not stop is a dash."""

    def written(value: float) -> str:
        return _short_exponent(format(value, style)) if style and not pd.isna(value) else shown(value)

    return [f"{written(mine)} ({written(published)})" for mine, published in zip(ours, theirs, strict=True)]


def cells(frame: pd.DataFrame, digits: int = DIGITS) -> list[list[str]]:
    """The header and the rows, rounded for reading."""
    if not (isinstance(digits, int) and digits > 0):
        raise ValueError(f"digits must be a positive whole number, not {digits!r}")
    rows = ([shown(value, digits) for value in row] for row in frame.astype(object).values)
    return [[str(name) for name in frame], *rows]


def as_csv(frame: pd.DataFrame, digits: int = DIGITS) -> str:
    return (
        frame.map(as_text)
        .rename(columns=as_text)
        .to_csv(index=False, float_format=f"%.{max(digits, _CSV_DIGITS)}g", lineterminator="\n")
    )


def escaped(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([\\|*`<\[$]|\b_|_\b)", r"\\\1", text)


def as_markdown(frame: pd.DataFrame, digits: int = DIGITS) -> str:
    header, *rows = (map(escaped, row) for row in cells(frame, digits))
    return "".join(
        f"| {' | '.join(row)} |\n".replace("\n", " ").rstrip() + "\n"
        for row in (header, ["---"] * frame.shape[1], *rows)
    )


def as_plain_text(frame: pd.DataFrame) -> str:
    header, *rows = cells(frame)
    return str(pd.DataFrame(rows, columns=header).to_string(index=False))


def as_html(frame: pd.DataFrame) -> str:
    """It carries its own style, since a page may give its headings none. Numbers are set right, and text left."""
    looks = [f'style="padding: .2em .7em; text-align: {"right" if each else "left"}"' for each in _is_numeric(frame)]
    rows = (
        "".join(f"<{tag} {look}>{html.escape(text)}</{tag}>" for text, look in zip(row, looks, strict=True))
        for tag, row in zip(["th", *["td"] * len(frame)], cells(frame), strict=True)
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _is_numeric(frame: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "iuf" for dtype in frame.dtypes]


def as_latex(frame: pd.DataFrame, digits: int = DIGITS) -> str:
    """LaTeX that fits a page and needs no package. Numbers keep this many significant `digits`."""
    return latex.fitted(cells(frame, digits), _is_numeric(frame))
