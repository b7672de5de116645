"""A notebook's way to run sweeps and to record figures, tables and claims."""

import json
import os
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from IPython.display import Image, Markdown, Pretty, display
from matplotlib.figure import Figure

from paperlib.atomic import replacing
from paperlib.display import tables
from paperlib.reproduce import catalogue, parameters, records, replay, verdicts
from paperlib.reproduce.provenance import provenance
from paperlib.reproduce.source_code import digest
from paperlib.reproduce.stored_runs import Parameters
from paperlib.reproduce.sweep import Experiment, Sweeper

T = TypeVar("T")

_WIDTH = 110  # of printed lines


@dataclass(frozen=True)
class Settings:
    """Where and how to run, as opposed to what. They travel in the environment, so no notebook records a path."""

    out: str  # holds the runs
    staging: str | None = None  # holds the outputs until the notebook has finished
    archive: str | None = None  # an output folder whose runs may be read
    scheduler: str | None = None
    recompute: bool = False
    publish: bool = False
    progress_file: str | None = None
    given: list[str] = field(default_factory=list)  # the parameters that were set on the command line

    @classmethod
    def current(cls) -> "Settings":
        """Those of `paperlib reproduce`. Any other run reads the committed runs and writes to a scratch folder."""
        if text := os.environ.get(catalogue.SETTINGS_VARIABLE):
            return cls(**json.loads(text))
        root = catalogue.home()
        return cls(str(root / catalogue.SCRATCH), archive=str(root / catalogue.FOLDERS["paper"]))


class Lab:
    """The outputs of one notebook, such as "tas_adm/4_1_step_sizes", at one profile."""

    def __init__(self, notebook: str, profile: str = "paper", seed: int = 0) -> None:
        if profile not in catalogue.FOLDERS:
            raise ValueError(f"unknown profile {profile!r}: choose from {', '.join(catalogue.FOLDERS)}")
        self.notebook, self.profile, self.seed = _relative(notebook), profile, seed
        self._namespace = sys._getframe(1).f_globals  # read at each claim, since a reader may rerun any cell
        earlier = self._namespace.get("lab")  # if this cell has run before, it left the quick profile's sizes behind
        self._reduced: dict[str, Any] = dict(getattr(earlier, "_reduced", {}))
        if profile == "paper":
            usual = parameters.standard(self.notebook)
            is_left = {name: not parameters.differs(self._namespace.get(name), v) for name, v in self._reduced.items()}
            self._namespace.update({name: usual[name] for name in usual if is_left.get(name)})
            self._reduced = {}
        self._settings = Settings.current()
        self._out = Path(self._settings.staging or Path(self._settings.out, parameters.folder_name(self.changed)))
        self._record = self._new_record()
        self._bar: Any = None
        self._timed_on = set[str]()
        if self.changed and catalogue.is_published(Path(self._settings.out)):
            raise ValueError(f"{', '.join(self.changed)} changed, so this run may not write to figures: choose --out")
        print(f"The outputs below are from the {profile} profile with seed {seed}.")
        if not self._settings.staging:
            folder = (self._out / self.notebook).parent
            print(f"Figures and tables go to {os.path.relpath(folder, catalogue.home())}.")
        if self._off_paper:
            print(f"Not the paper's values, so there will be no verdicts: {', '.join(self._off_paper)}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Lab, (self.notebook, self.profile, self.seed)

    def _new_record(self) -> records.Record:
        """It begins with the claims and outputs of an earlier run in the same folder, which a failure must not lose."""
        identity = {"notebook": self.notebook, "profile": self.profile, "seed": self.seed, "changed": self.changed}
        earlier = records.load(self._out / f"{self.notebook}.json") or {}
        kept = earlier if all(earlier.get(key) == value for key, value in identity.items()) else {}
        contents = {"outputs": kept.get("outputs", {}), "claims": kept.get("claims", []), "runs": {}, "made_by": []}
        return identity | provenance() | contents

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that differ from those behind the committed results, the quick profile's own aside."""
        found = parameters.departures(self.notebook, self._namespace)
        return {name: value for name, value in found.items() if parameters.differs(value, self._reduced.get(name))}

    @property
    def _off_paper(self) -> list[str]:
        return [f"{name} = {value}" for name, value in self.changed.items() if name != "seed"]  # no paper gives a seed

    def pick(self, quick: T, paper: T) -> T:
        """The value for this profile."""
        return quick if self.profile == "quick" else paper

    def quick(self, **smaller: Any) -> Any:
        """These parameters' values, or under the quick profile the smaller one of each that the reader has not set."""
        set_by_the_reader = {*self.changed, *self._settings.given}
        reduced = {name: smaller[name] for name in smaller if self.profile == "quick" and name not in set_by_the_reader}
        self._reduced |= reduced
        values = [reduced[name] if name in reduced else self._namespace[name] for name in smaller]
        return values if len(values) > 1 else values[0]

    def sweep(self, experiment: Experiment, runs: Sequence[Parameters], pinned: bool = True) -> list[Any]:
        """`experiment(**parameters)` for each of `runs`, computed only if it is not stored."""
        settings = self._settings
        sweeper = Sweeper(
            Path(settings.out, "runs"),
            self.profile,
            settings.scheduler,
            settings.recompute,
            self._report,
            Path(settings.archive, "runs") if settings.archive else None,
            self.notebook.partition("/")[0],
            timings=catalogue.home() / catalogue.FOLDERS["paper"] / "runs",
            is_published=settings.publish,
        )
        stored = sweeper.run(experiment, runs, pinned)
        self._bar = None
        for run in stored:
            self._record["runs"][run["file"]] = digest(run["result"])
            if (origin := {key: run.get(key) for key in ("commit", "cpu", "versions")}) not in self._record["made_by"]:
                self._record["made_by"].append(origin)
        if timed := sorted({f"{run['commit']} on {run['cpu']}" for run in stored if not pinned}):
            print(f"These times are those of commit {' and '.join(timed)}.")
        with_times = (run for run in stored if not pinned or replay.has_times(run["result"]))
        self._require_one_machine({run["cpu"] for run in with_times if run.get("cpu")})
        return [run["result"] for run in stored]

    def _require_one_machine(self, cpus: set[str]) -> None:
        """Times from two machines cannot be compared. They are never published together, and a reader is told."""
        is_new, self._timed_on = not cpus <= self._timed_on, self._timed_on | cpus
        if is_new and len(self._timed_on) > 1:
            words = f"This notebook's times come from several machines ({'; '.join(sorted(self._timed_on))})"
            if self._settings.publish:
                raise ValueError(f"{words}: pass --recompute")
            print(f"{words}, so do not compare them. `paperlib reproduce --recompute` times them all on this one.")

    def frame(self, experiment: Experiment, runs: Sequence[Parameters], pinned: bool = True) -> pd.DataFrame:
        """`sweep` for an experiment that returns rows. Each row gets its run's parameters, with lists as tuples."""
        results = zip(runs, self.sweep(experiment, runs, pinned), strict=True)
        rows = [{**run, **row} for run, result in results for row in result]
        return pd.DataFrame(rows).map(lambda value: tuple(value) if isinstance(value, list) else value)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Write `name`.png and .pdf, and show the figure."""
        origin = records.origin(self._record)
        for suffix, metadata in {
            ".png": {"Comment": origin, "Software": None},
            ".pdf": {"Subject": origin, "CreationDate": None, "Creator": None, "Producer": None},
        }.items():
            with replacing(self._file(name, suffix)) as temporary:
                figure.savefig(temporary, dpi=130, metadata=metadata)
        self._record["outputs"][name] = {"kind": "figure", "caption": caption}
        self._save()
        display(Image(self._file(name, ".png").read_bytes(), alt=caption), Markdown(tables.escaped(caption)))

    def table(
        self,
        frame: pd.DataFrame,
        name: str,
        caption: str,
        headings: Mapping[str, str] | None = None,
        shown: pd.DataFrame | None = None,
        digits: int = tables.DIGITS,
    ) -> None:
        """Write `name`.csv, .md and .tex, and show the table. `headings` picks its columns and names them.

        `shown` is the same table laid out for a reader, if that differs. The CSV file is always `frame`.
        Numbers keep this many significant `digits`.
        """
        long = frame if headings is None else frame[list(headings)].rename(columns=headings)
        markdown = records.add_table(
            self._out, self._record, name, caption, long, long if shown is None else shown, digits
        )
        self._save()
        display(Markdown(markdown))

    def claim(
        self,
        item: str,
        claim: str,
        *,
        measured: str,
        rule: str,
        holds: Any,
        published: str = "stated",
        section: str = "",
        on_paper: Any = True,
        note: str = "",
        reading: str = "",
        evidence: str = "",
        corrected: bool = False,
        any_size: bool = False,
        kind: str = verdicts.EXPERIMENT,
    ) -> None:
        """Record a claim that a paper makes in `section`. Its `kind` is "experiment" or "theory".

        `holds` is the outcome of `rule`: true, false, or None for inconclusive. It may be a dictionary of outcomes by
        reading (see `verdicts`); a single one belongs to the printed text, or to a `corrected` reading. `on_paper` is
        the rule's outcome on the paper's own table. `note` explains a verdict that is not a pass, and `reading` names
        the correction, choice or fit behind a qualified pass. `evidence` names the figure or table that shows it, if
        that is not named after `item`. `any_size` says that the verdict depends on neither size nor speed, so that the
        quick profile can give it too.
        """
        if kind not in verdicts.KINDS:
            raise ValueError(f"a claim's kind is 'experiment' or 'theory', not {kind!r}")
        if not on_paper:
            raise ValueError(f"the rule for {claim!r} fails on the paper's own table, so it asks more than the paper")
        single = verdicts.CORRECTED if corrected else verdicts.PRINTED
        verdict = verdicts.verdict(holds if isinstance(holds, Mapping) else {single: holds})
        if self._off_paper:
            verdict = verdicts.NOT_THE_PAPERS
        elif self.profile == "quick" and not any_size:
            verdict = verdicts.NEEDS_PAPER_SIZE
        note = note if verdict in verdicts.DOUBTS else reading if verdict in verdicts.QUALIFIED else ""
        shown = {"published": published, "measured": measured, "rule": rule, "verdict": verdict, "note": note}
        others = [each for each in self._record["claims"] if (each["item"], each["claim"]) != (item, claim)]
        row = {"section": section, "item": item, "claim": claim, **shown, "any_size": any_size, "kind": kind}
        self._record["claims"] = [*others, row | {"evidence": evidence}]
        self._save()
        print(records.heading(row))
        for label, text in shown.items():
            if text:
                print(textwrap.fill(text, _WIDTH, initial_indent=f"  {label + ':':<11}", subsequent_indent=" " * 13))

    def _file(self, name: str, suffix: str) -> Path:
        return (self._out / self.notebook).with_name(name + suffix)

    def _save(self) -> None:
        records.save(self._out, self._record | {"changed": self.changed})

    def _report(self, text: str) -> None:
        if self._settings.progress_file:  # appended to, since Windows cannot replace a file that the runner has open
            with open(self._settings.progress_file, "a", encoding="utf-8") as file:
                print(text, file=file)
            return
        if not text and self._bar is None:
            return
        message = Pretty(text and text + self.pick("", '. For small sizes, set profile = "quick".'))
        if self._bar is None:
            self._bar = display(message, display_id=True)
        else:
            self._bar.update(message)


def _relative(notebook: str) -> str:
    parts = notebook.replace("\\", "/").split("/")
    if parts[0] == "runs" or any(not part or part.startswith(".") for part in parts):
        raise ValueError(f"a notebook's name is like 'group/name' or 'name', not {notebook!r}")
    return "/".join(parts)
