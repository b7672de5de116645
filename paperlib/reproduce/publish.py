"""Copying a paper-size run into the repository's own notebooks and docs."""

import re
from pathlib import Path

import jupytext
import nbformat

from paperlib.atomic import write_text
from paperlib.reproduce import report, tables

_BLOCK = re.compile(r"(<!-- (table|claims): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def pair_outputs(script: Path, executed: Path) -> None:
    """Write the script's .ipynb half with the executed copy's outputs, and without papermill's injections."""
    notebook = jupytext.read(script)
    ran = [
        cell for cell in nbformat.read(executed, 4).cells if "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    for position, (cell, copy) in enumerate(zip(notebook.cells, ran, strict=True)):
        cell.id = f"cell-{position}"
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = copy.outputs, copy.execution_count
    notebook.metadata.language_info = {"name": "python"}
    write_text(script.with_suffix(".ipynb"), nbformat.writes(notebook) + "\n")


def filled(page: str, out: Path) -> str:
    """A docs page with each `<!-- table: PAPER/NAME -->` or `<!-- claims: PAPER -->` block brought up to date."""

    def block(match: re.Match[str]) -> str:
        opening, kind, name, closing = match.groups()
        if kind == "table":
            body = (out / f"{name}.md").read_text(encoding="utf-8").partition("\n")[2]
        else:
            claims = report.claims(out)
            body = tables.as_markdown(claims.loc[claims.paper == name, "item":"verdict"])
        return f"{opening}{body}\n{closing}"

    return _BLOCK.sub(block, page)


def publish(root: Path, out: Path, scripts: dict[str, Path]) -> None:
    for name, script in scripts.items():
        pair_outputs(script, out / f"{name}.ipynb")
    for page in (root / "docs").glob("*.md"):
        write_text(page, filled(page.read_text(encoding="utf-8"), out))
