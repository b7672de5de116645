"""What a notebook leaves in an output folder: its figures and tables, and one JSON record of them and of its claims."""

import json
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from paperlib.atomic import replacing, write_text
from paperlib.display import tables
from paperlib.reproduce.catalogue import in_reading_order
from paperlib.reproduce.source_code import digest
from paperlib.reproduce.verdicts import EXPERIMENT, THEORY

FORMAT = 4  # 3 gave each claim its kind, and 4 its evidence

Record = dict[str, Any]

SUFFIXES = {"figure": (".png", ".pdf"), "table": (".csv", ".md", ".tex")}
_NEW_IN_RECORDS: Record = {"changed": {}, "runs": {}, "made_by": [], "files": {}, "inputs": None}  # in version 2
_NEW_IN_CLAIMS = {"section": "", "note": "", "evidence": ""}
_PAPERS_OF_FORMAT_2 = "tas_adm", "radmm", "basis_pursuit", "rm_ppa"  # whose claims had no kind
_OF_THE_DRAWING = ("versions", "cpu", "commit", "inputs")


def load(path: Path) -> Record | None:
    """The record in today's format; None if the file is absent or is not a record."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    if not (isinstance(record, dict) and {"format", "notebook"} <= record.keys()):
        return None
    if record["format"] > FORMAT:
        raise ValueError(f"{path} has format {record['format']}, from a newer paperlib: upgrade")
    group, _, name = record["notebook"].partition("/")
    is_theory = group in _PAPERS_OF_FORMAT_2 and not name.startswith("4")  # each paper's experiments are in 4
    older = _NEW_IN_CLAIMS | {"kind": THEORY if is_theory else EXPERIMENT}
    return _NEW_IN_RECORDS | record | {"claims": [older | claim for claim in record["claims"]]}


def save(out: Path, record: Record) -> None:
    text = json.dumps(record | {"format": FORMAT}, ensure_ascii=False, default=repr)
    write_text(out / f"{record['notebook']}.json", text + "\n")


def read(out: Path) -> dict[str, Record]:
    """Each notebook's record in `out`, in reading order."""
    found = {}
    for path in sorted(out.rglob("[!.]*.json")):
        name = path.relative_to(out).as_posix().removesuffix(".json")
        if not name.startswith("runs/") and (record := load(path)) and record["notebook"] == name:
            found[name] = record
    return in_reading_order(found)


def files(record: Record) -> list[Path]:
    """The record's figures and tables, relative to the output folder."""
    folder = Path(record["notebook"]).parent
    return [folder / (name + end) for name, output in record["outputs"].items() for end in SUFFIXES[output["kind"]]]


def place(claim: dict[str, Any]) -> str:
    """Such as "Table 4.1 (section 4.1)" or "Lemma A.1 (appendix)"."""
    item, section = claim["item"], claim["section"]
    if not section or item.lower().startswith("section"):
        return str(item)
    return f"{item} ({'section ' * section[0].isdigit()}{section})"


def heading(claim: dict[str, Any]) -> str:
    return f"{place(claim)}: {claim['claim']}"


def origin(record: Record) -> str:
    """Where the numbers in a file come from. Not where it was drawn, or each redrawing would change it."""
    runs = [f"{each['commit']} on {each['cpu']}" for each in record["made_by"]]
    return json.dumps({key: record[key] for key in ("notebook", "profile", "seed")} | {"runs": runs})


def add_table(
    out: Path,
    record: Record,
    name: str,
    caption: str,
    long: pd.DataFrame,
    shown: pd.DataFrame,
    digits: int = tables.DIGITS,
) -> str:
    """Write `long` as CSV and `shown` as Markdown and LaTeX, and enter them in the record. Returns the Markdown."""
    markdown = f"{tables.escaped(caption)}\n\n{tables.as_markdown(shown, digits)}"
    texts = {
        ".csv": tables.as_csv(long, digits),
        ".md": f"<!-- {origin(record)} -->\n{markdown}",
        ".tex": f"% {origin(record)}\n{tables.as_latex(shown, digits)}",
    }
    for suffix, text in texts.items():
        write_text((out / record["notebook"]).with_name(name + suffix), text)
    record["outputs"][name] = {"kind": "table", "caption": caption, "cells": tables.cells(shown, digits)}
    return markdown


def _hashes(out: Path, record: Record) -> dict[str, str]:
    return {file.name: digest((out / file).read_bytes()) for file in files(record) if (out / file).exists()}


def install(staged: Path, out: Path, source: str | None, force: bool) -> dict[str, bool]:
    """Copy the outputs of a finished run into `out`, unless it already has them. Says for each notebook if it did.

    `source` is a hash of the notebook and the library, if nothing else can change the outputs.
    """
    is_copied = {}
    for name, record in read(staged).items():
        record |= {"files": _hashes(staged, record), "inputs": source and digest([source, record["runs"]])}
        old = load(out / f"{name}.json")
        is_copied[name] = force or not (old and _hashes(out, old) == old["files"] and _tell_the_same(old, record))
        if not is_copied[name]:
            continue
        for file in files(record):
            with replacing(out / file) as temporary:
                shutil.copyfile(staged / file, temporary)
        save(out, record)
    return is_copied


def _tell_the_same(old: Record, new: Record) -> bool:
    """Equal outputs; or equal inputs and verdicts, since another machine draws the same results with other rounding."""
    if all(old[key] == new[key] for key in new if key not in _OF_THE_DRAWING):
        return True
    same_verdicts = [claim["verdict"] for claim in old["claims"]] == [claim["verdict"] for claim in new["claims"]]
    return same_verdicts and new["inputs"] is not None and old["inputs"] == new["inputs"]
