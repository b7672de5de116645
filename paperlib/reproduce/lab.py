"""A notebook's way to run sweeps and to record figures, tables and claims."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from paperlib.atomic import replacing, write_text
from paperlib.reproduce import catalogue, tables
from paperlib.reproduce.provenance import provenance
from paperlib.reproduce.sweep import Parameters, Sweeper

T = TypeVar("T")

REPRODUCES, CORRECTED, FAILS = "reproduces", "reproduces under a corrected reading", "does not reproduce"
UNDECIDED = "needs the paper profile"


@dataclass(frozen=True)
class Settings:
    """Where and how to run, as opposed to what. They travel in the environment, so no notebook records a path."""

    out: str
    scheduler: str | None = None
    recompute: bool = False
    progress_file: str | None = None


class Lab:
    """The outputs of one notebook, such as "tas_adm/4_1_step_sizes", at one profile."""

    def __init__(self, notebook: str, profile: str, seed: int) -> None:
        if profile not in catalogue.FOLDERS:
            raise ValueError(f"unknown profile {profile!r}: choose from {', '.join(catalogue.FOLDERS)}")
        default = {"out": (catalogue.checkout() or Path.cwd()) / catalogue.FOLDERS[profile]}
        settings = Settings(**json.loads(os.environ.get(catalogue.SETTINGS_VARIABLE, "null")) or default)
        out, self._progress_file = Path(settings.out), settings.progress_file
        self._path, self.profile = out / f"{notebook}.json", profile
        self._sweeper = Sweeper(out / "runs", profile, settings.scheduler, settings.recompute, self._report)
        self._origin = {"profile": profile, "seed": seed, **provenance()}
        self._outputs: dict[str, dict[str, Any]] = {}
        self._claims: dict[str, dict[str, Any]] = {}
        self._record = {"format": catalogue.FORMAT, "notebook": notebook, **self._origin}
        self._save()
        print(f"The outputs below are from the {profile} profile with seed {seed}, on {self._origin['cpu']}.")

    def pick(self, quick: T, paper: T) -> T:
        """The value for this profile."""
        return quick if self.profile == "quick" else paper

    def sweep(self, experiment: Callable[..., Any], runs: Sequence[Parameters], pinned: bool = True) -> list[Any]:
        """experiment(**parameters) for each of `runs`, computed only if it is not stored."""
        return [record["result"] for record in self._sweeper.run(experiment, runs, pinned)]

    def frame(self, experiment: Callable[..., Any], runs: Sequence[Parameters], pinned: bool = True) -> pd.DataFrame:
        """`sweep` for an experiment that returns rows. Each row gets its run's parameters, with lists as tuples."""
        results = zip(runs, self.sweep(experiment, runs, pinned), strict=True)
        rows = [{**run, **row} for run, result in results for row in result]
        return pd.DataFrame(rows).map(lambda value: tuple(value) if isinstance(value, list) else value)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Write `name`.png and .pdf, and show the figure."""
        origin = json.dumps(self._origin)
        for suffix, metadata in {
            ".png": {"Comment": origin},
            ".pdf": {"Subject": origin, "CreationDate": None},
        }.items():
            with replacing(self._path.with_name(name + suffix)) as temporary:
                figure.savefig(temporary, dpi=130, metadata=metadata)
        self._outputs[name] = {"kind": "figure", "caption": caption}
        self._save()
        display(Image(self._path.with_name(f"{name}.png").read_bytes(), alt=caption), Markdown(caption))

    def table(self, frame: pd.DataFrame, name: str, caption: str) -> None:
        """Write `name`.csv, .md and .tex, and show the table."""
        origin, markdown = json.dumps(self._origin), f"{caption}\n\n{tables.as_markdown(frame)}"
        texts = {
            ".csv": tables.as_csv(frame),
            ".md": f"<!-- {origin} -->\n{markdown}",
            ".tex": f"% {origin}\n{tables.as_latex(frame)}",
        }
        for suffix, text in texts.items():
            write_text(self._path.with_name(name + suffix), text)
        self._outputs[name] = {"kind": "table", "caption": caption, "cells": tables.cells(frame)}
        self._save()
        display(Markdown(markdown))

    def claim(
        self,
        item: str,
        claim: str,
        *,
        published: str,
        measured: str,
        rule: str,
        holds: Any,
        corrected: bool = False,
        any_size: bool = False,
    ) -> None:
        """Record a paper's claim. `holds` is the outcome of `rule`.

        `corrected` says that the run departs from the printed text. `any_size` says that the verdict depends on
        neither the problem's size nor the machine's speed, so that the quick profile can give it too.
        """
        verdict = (CORRECTED if corrected else REPRODUCES) if holds else FAILS
        if self.profile == "quick" and not any_size:
            verdict = UNDECIDED
        row = {"item": item, "claim": claim, "published": published, "measured": measured, "verdict": verdict}
        self._claims[f"{item}: {claim}"] = {**row, "rule": rule, "any_size": any_size}
        self._save()
        print(f"{item}: {claim}\n  published: {published}\n  measured:  {measured}\n  rule:      {rule}")
        print(f"  verdict:   {verdict}")

    def _save(self) -> None:
        record = {**self._record, "outputs": self._outputs, "claims": list(self._claims.values())}
        write_text(self._path, json.dumps(record, ensure_ascii=False) + "\n")

    def _report(self, text: str) -> None:
        if self._progress_file:
            write_text(Path(self._progress_file), text)
