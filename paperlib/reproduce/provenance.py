"""Where a number came from."""

import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib

from paperlib.reproduce.catalogue import repository
from paperlib.version import __version__

MODIFIED = "-modified"  # ends the commit of a tree with uncommitted changes to the code
_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "scikit-learn", "celer", "skglm", "spgl1")


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.processor() or platform.machine()}, {joblib.cpu_count()} cores"


def _commit() -> str:
    """Return that of the repository which is being reproduced."""
    if (root := repository()) is None or not (
        root / ".git"
    ).exists():  # not whichever repository happens to enclose an installed copy
        return "not a checkout"
    try:
        commit, changes = (
            subprocess.run(
                ["git", "-C", str(root), *command], capture_output=True, text=True, check=True
            ).stdout.strip()
            for command in (["rev-parse", "--short", "HEAD"], ["status", "--porcelain", "paperlib", "*.py", ":!tests"])
        )
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return commit + (MODIFIED if changes else "")


@cache
def provenance() -> dict[str, Any]:
    """The versions, the CPU and the commit."""
    versions = {"python": platform.python_version(), "paperlib": __version__}
    versions |= {name: found.version for name in _PACKAGES for found in metadata.distributions(name=name)}
    return {"versions": versions, "cpu": _cpu(), "commit": _commit()}
