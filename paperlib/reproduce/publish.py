"""Copying a paper-size run into the repository's own notebooks and docs."""

import json
import re
from pathlib import Path

import jupytext
import nbformat
import pandas as pd

from paperlib.atomic import write_text
from paperlib.core.audience import COMPILING
from paperlib.display import tables
from paperlib.reproduce import report, verdicts

_PAPERS = {"tas_adm": "TAS-ADM", "radmm": "regularized ADMM", "basis_pursuit": "basis pursuit", "rm_ppa": "RM-PPA"}
# What `jupytext --sync` would add from jupytext.toml, and so change a notebook that nobody has touched.
_AS_SYNCED = {"cell_metadata_filter": "tags,-all", "notebook_metadata_filter": "kernelspec,-jupytext"}
_BLOCK = re.compile(r"(<!-- (table|verdicts|doubts|speeds): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_HEADLINES = {  # the work: its table, and the words that pick its row
    "one lasso, 1024×3000": ("speed", "lasso 1024×3000"),
    "one lasso, tall, 20000×200": ("speed_single", "Gaussian, tall"),
    "lasso path, 6829 genes": ("speed_paths", "genes of cell lines"),
    "lasso path, tall, 50000×200": ("speed_paths", "simulated, tall"),
    "cross-validated lasso, 500×2000": ("speed_cross_validation", "lasso: simulated, correlated"),
    "logistic path, words of tweets": ("speed_glm_paths", "words of tweets"),
    "quantile regression, 1797×60": ("speed_models", "quantile, digits 1797×60"),
    "deconvolution under a noise bound": ("speed_signals", "deconvolution"),
    "denoising an image, 512×512": ("speed_imaging", "denoising 512×512"),
    "MRI with eight coils": ("speed_imaging", "MRI with eight coils"),
    "a picture from tomography, with settle": ("speed_pictures", "tomography"),
    "a picture from eight coils, with settle": ("speed_pictures", "eight coils, total variation"),
    "robust PCA, 300×300": ("speed_imaging", "robust PCA 300×300"),
}


def pair_outputs(script: Path, executed: Path) -> None:
    """Write the script's .ipynb half as Run All would leave it: the outputs, without papermill's injections."""
    notebook, copy = jupytext.read(script), nbformat.read(executed, 4)
    ran = [cell for cell in copy.cells if "injected-parameters" not in cell.metadata.get("tags", ())]
    count = 0
    for position, (cell, done) in enumerate(zip(notebook.cells, ran, strict=True)):
        cell.id = f"cell-{position}"
        if cell.cell_type == "code":
            cell.outputs = [output for output in done.outputs if not _is_passing(output)]
            cell.execution_count = (count := count + 1)
            for output in cell.outputs:
                output.update({"execution_count": count} if "execution_count" in output else {})
    kernelspec, language = notebook.metadata.kernelspec, copy.metadata.language_info
    notebook.metadata = {"jupytext": _AS_SYNCED, "kernelspec": kernelspec, "language_info": language}
    write_text(script.with_suffix(".ipynb"), nbformat.writes(notebook) + "\n")
    script.touch()  # Jupytext refuses to open a pair whose .ipynb half is the newer


def _is_passing(output: nbformat.NotebookNode) -> bool:
    """A progress bar, or the notice of a compilation."""
    return output.get("name") == "stderr" and (output.text.startswith("\r") or output.text.strip() in ("", COMPILING))


def filled(page: str, out: Path) -> str:
    """A page with each `<!-- table: PAPER/NAME -->`, `<!-- verdicts: KIND -->`, `<!-- doubts: PAPER -->` or
    `<!-- speeds: guide -->` block brought up to date."""

    def block(match: re.Match[str]) -> str:
        opening, kind, name, closing = match.groups()
        if kind == "table":
            body = (out / f"{name}.md").read_text(encoding="utf-8").partition("\n")[2] + _timed_at(out, name)
        elif kind == "speeds":
            body = _speeds(out / name)
        else:
            claims = report.claims(out)
            body = _doubts(claims[claims.paper == name]) if kind == "doubts" else _verdicts(claims[claims.kind == name])
        return f"{opening}{body}\n{closing}"

    return _BLOCK.sub(block, page)


def _timed_at(out: Path, name: str) -> str:
    """A benchmark's table stays valid as that of the commit that was timed."""
    if not name.startswith("guide/speed_"):
        return ""
    origin = json.loads((out / f"{name}.md").read_text(encoding="utf-8").partition("\n")[0][len("<!--") : -len("-->")])
    return f"\nTimed at commit {' and '.join(sorted({run.split()[0] for run in origin['runs']}))}.\n"


def _speeds(folder: Path) -> str:
    """For each headline, the speed-up of our certified answer over the fastest peer: at its default, if it has one."""
    rows = []
    for work, (name, words) in _HEADLINES.items():
        table = pd.read_csv(folder / f"{name}.csv")
        table = table[table.we == "prove"] if "we" in table else table
        row = table[table.iloc[:, 0].str.contains(words, regex=False)].iloc[0]
        peer = row.peer + ", at its default" * (row.get("at") == "defaults")
        rows.append({"Work": work, "Fastest peer": peer, "One core": row["one core"], "Two cores": row["all cores"]})
    return tables.as_markdown(pd.DataFrame(rows), digits=2)


def _doubts(claims: pd.DataFrame) -> str:
    """The claims that did not pass, each with its reason; then each reading, with the claims that pass under it."""
    lines = []
    for verdict in verdicts.DOUBTS:
        for reason, rows in claims[claims.verdict == verdict].groupby("note", sort=False):  # a shared one is said once
            named = "; ".join(f"{row.claim} ({row.item})" for row in rows.itertuples())
            lines.append(f"- **{verdict.capitalize()}:** {tables.escaped(f'{named}. {reason}')}\n")
    for (verdict, reading), rows in claims[claims.verdict.isin(verdicts.QUALIFIED)].groupby(["verdict", "note"]):
        words = f"{reading} ({', '.join(rows.item.unique())})."
        lines.append(f"- **{verdict.removeprefix('reproduces ').capitalize()}:** {tables.escaped(words)}\n")
    return "".join(lines)


def _verdicts(claims: pd.DataFrame) -> str:
    counts = pd.crosstab(claims.verdict, claims.paper)[claims.paper.unique()]
    counts = counts.loc[[verdict for verdict in verdicts.ORDER if verdict in counts.index]]
    return tables.as_markdown(
        counts.rename(columns=_PAPERS).rename_axis(f"claims of {claims.kind.iloc[0]}").reset_index()
    )


def publish(root: Path, out: Path, scripts: dict[str, Path]) -> None:
    for name, script in scripts.items():
        pair_outputs(script, out / f"{name}.ipynb")
    for page in [root / "README.md", *(root / "docs").glob("*.md")]:
        write_text(page, filled(page.read_text(encoding="utf-8"), out))
