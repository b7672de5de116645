"""A whole run: claims.csv, index.html, and how it differs from another run."""

from collections import Counter
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from paperlib.atomic import write_text
from paperlib.reproduce import catalogue, tables

_COLUMNS = [
    "paper",
    "item",
    "claim",
    "published",
    "measured",
    "verdict",
    "rule",
    "any_size",
    "profile",
    "seed",
    "commit",
]
_SUFFIXES = {"figure": (".png", ".pdf"), "table": (".csv", ".md", ".tex")}


def claims(out: Path) -> pd.DataFrame:
    """Every claim recorded in `out`."""
    records = catalogue.records(out).items()
    rows = [{**record, "paper": name.split("/")[0], **claim} for name, record in records for claim in record["claims"]]
    return pd.DataFrame(rows, columns=_COLUMNS)


def write(out: Path, failures: dict[str, str]) -> Counter[str]:
    """Write claims.csv and index.html from all the records in `out`, and count the verdicts."""
    frame = claims(out)
    write_text(out / "claims.csv", tables.as_csv(frame))
    groups: dict[str, list[dict[str, Any]]] = {}
    known = catalogue.notebooks()
    for name, record in catalogue.records(out).items():
        title = catalogue.title(known[name]) if name in known else name
        groups.setdefault(name.split("/")[0], []).append({**record, "title": title})
    source = (resources.files(__package__) / "index.html.jinja").read_text(encoding="utf-8")
    counts = Counter(frame.verdict)
    page = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    write_text(out / "index.html", page.render(groups=groups, counts=counts, failures=failures))
    return counts


def differences(out: Path, reference: Path, names: list[str]) -> list[str]:
    """For these notebooks: the outputs of `reference` that either folder lacks, and the verdicts that have changed."""
    ours, theirs, found = catalogue.records(out), catalogue.records(reference), []
    for name in names:
        if name not in ours or name not in theirs:
            found.append(f"{name} has no record in {out if name in theirs else reference}")
            continue
        new, old, group = ours[name], theirs[name], name.split("/")[0]
        for output, entry in (old["outputs"] | new["outputs"]).items():
            for folder, record in ((out, new), (reference, old)):
                files = (folder / group / (output + suffix) for suffix in _SUFFIXES[entry["kind"]])
                found += [f"{file} is missing" for file in files if not (output in record["outputs"] and file.exists())]
        verdicts = {(claim["item"], claim["claim"]): claim["verdict"] for claim in new["claims"]}
        for claim in old["claims"]:
            verdict = verdicts.get((claim["item"], claim["claim"]))
            if verdict is None or (claim["any_size"] and verdict != claim["verdict"]):
                found.append(f"{group}, {claim['item']}: {claim['claim']}: was {claim['verdict']!r}, is {verdict!r}")
    return found
