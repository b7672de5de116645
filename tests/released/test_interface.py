"""The JSON files hold signatures and flags of 3ba97f7, 18592b4, 5aaed1e and 1.0.0. The first wrote version_1.mat."""

import argparse
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from paperlib.cli import main

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("interface_*.json"))}

# These defaults were 1e-6. They are now worked out, and are still that for every problem of those releases.
WORKED_OUT = {("paperlib.reference.compare", "rtol"), ("paperlib.check", "tol")}
# And this was "products", which it still is wherever every method has them.
WORKED_OUT |= {("paperlib:Race.plot", "against"), ("paperlib:Study.plot", "against")}


def released(kind):
    return [pytest.param(*item, id=f"{key}-{item[0]}") for key, each in RELEASES.items() for item in each[kind].items()]


@pytest.mark.parametrize(("name", "signature"), released("signatures"))
def test_a_released_call_still_binds_with_the_same_defaults(name, signature):
    now = inspect.signature(pkgutil.resolve_name(name)).parameters
    old = [entry for entry in signature if not entry[1].startswith("VAR")]
    positional = [each for each, kind, _ in old if kind == "POSITIONAL_OR_KEYWORD"]
    assert [each for each in now if now[each].kind.name == "POSITIONAL_OR_KEYWORD"][: len(positional)] == positional
    for each, _, default in old:
        if default is not None and "0x" not in default and each != "_format":  # it had one, which was not a function
            assert repr(now[each].default) == ("None" if (name, each) in WORKED_OUT else default)
    added = [now[each] for each in now.keys() - {entry[0] for entry in old}]
    assert all(each.default is not each.empty or each.kind.name.startswith("VAR") for each in added)


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_released_flags_and_choices(command, flags):
    importlib.import_module(f"paperlib.cli.{command}").declare(parser := argparse.ArgumentParser())
    now = {flag: action for action in parser._actions for flag in action.option_strings or [action.dest]}
    for flag, choices in flags.items():
        assert set(choices) <= set(now[flag].choices or choices)


def test_mat_output_has_the_released_variables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", np.eye(3))
    np.save("b.npy", [3, -2, 0.5])
    main(["solve", "lasso", "A.npy", "b.npy", "--mu", "1", "--out", "x.mat"])
    old, new = scipy.io.loadmat(HERE / "version_1.mat"), scipy.io.loadmat("x.mat")
    assert new["status"] == old["status"]
    for name in ("x", "dual", "objective", "gap", "converged", "format_version"):
        np.testing.assert_allclose(new[name], old[name], atol=1e-10, strict=True)
