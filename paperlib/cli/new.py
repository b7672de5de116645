"""Start a repository for a paper of your own."""

import argparse
import json
from importlib import metadata, resources
from pathlib import Path

from paperlib.atomic import write_text

_DISTRIBUTION, _SUFFIX = "paperlib-admm", ".template"
_NOTEBOOK = "notebooks/paper/experiments.py"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="it may exist, but no file in it is overwritten")


def run(options: argparse.Namespace) -> int:
    texts = {options.folder / name: text for name, text in _texts().items()}
    if taken := [str(path) for path in texts if path.exists() or path.is_symlink()]:
        raise ValueError(f"nothing was written, since these would be overwritten: {', '.join(taken)}")
    for path, text in texts.items():
        write_text(path, text)
    print(f"wrote {len(texts)} files: begin with {options.folder / 'README.md'}")
    return 0


def _texts() -> dict[str, str]:
    """Return each file of the new repository by its path."""
    import jupytext  # slow to load, and the other commands do not need it

    with resources.as_file(resources.files(__package__) / "new_repository") as root:
        files = {file.relative_to(root).as_posix().removesuffix(_SUFFIX): file for file in root.rglob(f"*{_SUFFIX}")}
        texts = {name: file.read_text(encoding="utf-8") for name, file in sorted(files.items())}
    texts["requirements.txt"] += f"{_requirement()}\n"
    paired = jupytext.writes(jupytext.reads(texts[_NOTEBOOK], "py:percent"), "ipynb")
    return {_NOTEBOOK.replace(".py", ".ipynb"): paired} | texts  # Jupytext wants the script to be the newer


def _requirement() -> str:
    """Return what makes pip install this very paperlib, from its record of where that came from (PEP 610)."""
    installed = metadata.distribution(_DISTRIBUTION)
    if (text := installed.read_text("direct_url.json")) is None:
        return f"{_DISTRIBUTION}=={installed.version}"
    origin = json.loads(text)
    if source := origin.get("vcs_info"):  # without a name, since an older pip refuses one before git+file:
        return f"{source['vcs']}+{origin['url']}@{source['commit_id']}"
    return f"{_DISTRIBUTION} @ {origin['url']}"
