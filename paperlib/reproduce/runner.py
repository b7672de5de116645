"""Executing notebooks with papermill, each into a copy, on the interpreter that runs paperlib."""

import ast
import json
import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from tqdm import tqdm

from paperlib.atomic import replacing
from paperlib.reproduce import catalogue
from paperlib.reproduce.lab import Settings


def parameters_of(script: Path) -> dict[str, Any]:
    """The names and defaults in a notebook's parameters cell."""
    cells = (cell for cell in jupytext.read(script).cells if "parameters" in cell.metadata.get("tags", ()))
    lines = (line for cell in cells for line in ast.parse(cell.source).body if isinstance(line, ast.Assign))
    return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}


def parse_overrides(pairs: list[list[str]], scripts: dict[str, Path]) -> dict[str, Any]:
    """-p NAME VALUE as Python values. papermill would only warn of an unknown name, and take "false" for true."""
    known = {name: default for script in scripts.values() for name, default in parameters_of(script).items()}
    known.pop("profile", None)
    overrides = {}
    for name, text in pairs:
        if name not in known:
            raise ValueError(f"unknown parameter {name!r}: these notebooks take {', '.join(sorted(known)) or 'none'}")
        kind = type(known[name])
        try:
            value = text if kind is str else ast.literal_eval(text.capitalize() if text.isalpha() else text)
        except (ValueError, SyntaxError):
            value = text
        if type(value) is not kind and known[name] is not None and (kind, type(value)) != (float, int):
            raise ValueError(f"parameter {name} takes a value like {known[name]!r}, not {text!r}")
        overrides[name] = value
    return overrides


def execute_all(scripts: dict[str, Path], parameters: dict[str, Any], settings: Settings) -> dict[str, str]:
    """Run every notebook, even after a failure. Returns the error of each that failed."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    failures = {}
    with tempfile.TemporaryDirectory() as folder, tqdm(scripts.items(), unit="notebook", disable=None) as bar:
        scratch = Path(folder)
        settings = replace(settings, progress_file=str(scratch / "progress"))
        with _kernel_environment(scratch, settings), _showing(scratch / "progress", bar):
            for name, script in bar:
                bar.set_description(name)
                began = time.perf_counter()
                error = _execute(script, Path(settings.out) / f"{name}.ipynb", parameters, scratch)
                bar.write(f"{'FAILED' if error else 'ok':<7}{name} ({time.perf_counter() - began:.0f} s)")
                sys.stdout.flush()
                (scratch / "progress").write_text("")
                if error:
                    failures[name] = error
    return failures


def _execute(script: Path, target: Path, parameters: dict[str, Any], scratch: Path) -> str | None:
    notebook = jupytext.read(script)
    notebook.metadata.pop("jupytext", None)  # or saving the copy would write injected parameters to a script
    nbformat.write(notebook, source := scratch / "source.ipynb")
    own = {name: value for name, value in parameters.items() if name in parameters_of(script)}
    with replacing(target) as temporary:
        try:
            papermill.execute_notebook(
                source, temporary, own, kernel_name="python3", language="python", progress_bar=False
            )
        except papermill.PapermillExecutionError as error:
            return f"cell {error.exec_count}: {error.ename}: {error.evalue}"
        except RuntimeError as error:  # the kernel died
            return repr(error)
    return None


@contextmanager
def _kernel_environment(scratch: Path, settings: Settings) -> Iterator[None]:
    """Make "python3" mean this interpreter, whatever kernels the user has installed."""
    command = [sys.executable, "-m", "ipykernel_launcher", "--log-level=ERROR", "-f", "{connection_file}"]
    environment = {catalogue.SETTINGS_VARIABLE: json.dumps(asdict(settings)).replace("$", "$$")}  # Jupyter expands $
    spec = {"argv": command, "env": environment, "display_name": "Python 3", "language": "python"}
    (scratch / "kernels" / "python3").mkdir(parents=True)
    (scratch / "kernels" / "python3" / "kernel.json").write_text(json.dumps(spec))
    before = os.environ.get("JUPYTER_PATH")
    os.environ["JUPYTER_PATH"] = str(scratch)
    try:
        yield
    finally:
        del os.environ["JUPYTER_PATH"]
        os.environ.update({"JUPYTER_PATH": before} if before else {})


@contextmanager
def _showing(file: Path, bar: tqdm) -> Iterator[None]:
    """Pass on what the kernel writes about its sweep: beside the bar, or in a log as a line now and then."""
    file.write_text("")
    done = threading.Event()

    def watch() -> None:
        while not done.wait(60 if bar.disable else 0.5):
            text = file.read_text(encoding="utf-8")
            if not bar.disable:
                bar.set_postfix_str(text)
            elif text:
                print(f"       {text}", flush=True)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
