"""A whole run: claims.csv, index.html, and how it differs from another run."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from paperlib.atomic import write_text
from paperlib.display import tables
from paperlib.reproduce import catalogue, pages, records, verdicts

_MOST_PRINTED = 30  # rows
_COLUMNS = [
    *("paper", "item", "claim", "published", "measured", "verdict", "rule", "any_size", "profile", "seed", "commit"),
    *("section", "note", "kind"),
]


def claims(out: Path) -> pd.DataFrame:
    """Every claim recorded in `out`, with the commits that made its runs, or else the one that ran its notebook."""
    rows = []
    for name, record in records.read(out).items():
        commits = " ".join(dict.fromkeys(str(origin["commit"]) for origin in record["made_by"] or [record]))
        rows += [{**record, "paper": name.split("/")[0], "commit": commits, **claim} for claim in record["claims"]]
    return pd.DataFrame(rows, columns=_COLUMNS)


def tally(frame: pd.DataFrame) -> dict[str, list[tuple[str, int]]]:
    """For each kind that these claims include, how many have each verdict."""
    order = [*verdicts.ORDER, verdicts.NEEDS_PAPER_SIZE, verdicts.NOT_THE_PAPERS]
    counts = {kind: Counter(frame.verdict[frame.kind == kind]) for kind in verdicts.KINDS}
    return {kind: [(each, count[each]) for each in order if count[each]] for kind, count in counts.items() if count}


def write(out: Path) -> dict[str, list[tuple[str, int]]]:
    """Write claims.csv and index.html from all the records in `out`, and return the `tally`."""
    frame = claims(out)
    write_text(out / "claims.csv", tables.as_csv(frame))
    groups: dict[str, list[dict[str, Any]]] = {}
    for name, record in records.read(out).items():
        groups.setdefault(name.split("/")[0], []).append(_for_the_page(out, name, record))
    tallies = {group: tally(frame[frame.paper == group]) for group in groups}
    write_text(
        out / "index.html",
        pages.rendered("index.html.jinja", groups=groups, tallies=tallies, about=catalogue.contents()),
    )
    return tally(frame)


def _for_the_page(out: Path, name: str, record: records.Record) -> dict[str, Any]:
    """With its title, a link to its notebook, and for each claim the output that shows it."""
    script = catalogue.notebooks().get(name)
    shown = [
        claim | {"output": _output_for(claim, record["outputs"]), "place": records.place(claim)}
        for claim in record["claims"]
    ]
    return record | {
        "title": catalogue.title(script) if script else name,
        "folder": Path(name).parent.as_posix(),
        "link": f"{name}.html" if (out / f"{name}.html").exists() else None,
        "claims": shown,
    }


def _output_for(claim: dict[str, Any], outputs: dict[str, Any]) -> str | None:
    """The output that the claim names as its evidence, or that is named after it, as table_4_1 is after "Table 4.1"."""
    item = re.sub(r"^fig(ure)?", "fig", claim["item"].lower()).replace("tables", "table").split("–")[0]
    return next((name for name in (claim["evidence"], re.sub(r"\W+", "_", item)) if name in outputs), None)


def first_table(out: Path, name: str) -> str:
    """That of one notebook, as plain text; empty if it has none, or a long one."""
    outputs = (records.load(out / f"{name}.json") or {}).get("outputs", {}).values()
    table = next((each for each in outputs if each["kind"] == "table"), None)
    if table is None or len(table["cells"]) > _MOST_PRINTED:
        return ""
    header, *rows = table["cells"]
    return f"\n{table['caption']}\n{tables.as_plain_text(pd.DataFrame(rows, columns=header))}\n\n"


def failures(out: Path) -> list[str]:
    """Return a line for each claim in `out` that does not reproduce."""
    failing = claims(out).query("verdict == @verdicts.FAILS")
    return [f"{row['paper']}, {records.heading(row)}" for row in failing.to_dict("records")]


def not_shown_to_hold(out: Path, names: list[str]) -> list[str]:
    """Return a line for each claim of these notebooks whose verdict is no pass, also if it has none at this size."""
    passes = verdicts.PRINTED, *verdicts.QUALIFIED
    found = ((name, claim) for name, record in records.read(out).items() if name in names for claim in record["claims"])
    return [
        f"{name}, {records.heading(claim)}: {claim['verdict']}"
        for name, claim in found
        if claim["verdict"] not in passes
    ]


def differences(out: Path, reference: Path, names: list[str]) -> list[str]:
    """For these notebooks: the outputs that either folder lacks, and the verdicts that have changed."""
    ours, theirs, found = records.read(out), records.read(reference), []
    for name in names:
        if name not in theirs:
            found.append(f"{name} has no record in {reference}")
            continue
        new, old = ours[name], theirs[name]
        for file in dict.fromkeys(records.files(old) + records.files(new)):
            for folder, record in ((out, new), (reference, old)):
                if not (file in records.files(record) and (folder / file).exists()):
                    found.append(f"{folder / file} is missing")
        now = {(claim["item"], claim["claim"]): claim["verdict"] for claim in new["claims"]}
        for claim in old["claims"]:
            verdict = now.get((claim["item"], claim["claim"]))
            if verdict is None or (claim["any_size"] and verdict != claim["verdict"]):
                found.append(f"{name}, {claim['item']}: {claim['claim']}: was {claim['verdict']!r}, is {verdict!r}")
    return found
