"""Keeping a user's text text, in a file that a spreadsheet may open."""

import re
from typing import Any


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula, a number, a date or a truth value."""
    risky = r"\s*[=+\-@\d.]|[\t\r]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+$"
    return f"'{cell}" if isinstance(cell, str) and re.match(risky, cell, re.IGNORECASE) else cell
