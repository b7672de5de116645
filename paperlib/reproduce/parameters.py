"""A notebook's parameters: what its cell says, what the command line asks for, and what the paper used."""

import ast
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jupytext
from IPython.core.inputtransformer2 import TransformerManager

from paperlib.reproduce.source_code import digest

_NOT_FINITE = re.compile(r"[+-]?(inf(inity)?|nan)", re.IGNORECASE)
_LONGEST_FOLDER = 60  # characters
_PLAIN = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.List, ast.Tuple, ast.Dict, ast.operator, ast.unaryop, ast.Load)


def standard(notebook: str) -> dict[str, Any]:
    """The values behind the committed results of one of our notebooks; nothing for a user's."""
    text = (resources.files(__package__) / "parameters.toml").read_text(encoding="utf-8")
    return tomllib.loads(text).get(notebook, {})


def departures(notebook: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that are not the standard ones."""
    return {
        name: values[name]
        for name, usual in standard(notebook).items()
        if name in values and differs(values[name], usual)
    }


def differs(value: Any, usual: Any) -> bool:
    """Whether two values differ in more than the kind of sequence that holds them."""
    return bool(_plain(value) != _plain(usual))


def folder_name(values: Mapping[str, Any]) -> str:
    """Such as tau=0.5,seed=1: a different one for each setting, and legal on every system."""
    text = ",".join(f"{name}={_plain(value)}" for name, value in values.items())
    safe = re.sub(r"[^\w.=,+-]", "", text)[:_LONGEST_FOLDER]
    return text if safe == text else f"{safe}-{digest(text)[:8]}"


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _evaluate(node: ast.expr) -> Any:
    """A literal, or arithmetic on literals such as 2**10."""
    if not all(isinstance(each, _PLAIN) for each in ast.walk(node)):
        raise ValueError("not a literal")
    return eval(compile(ast.Expression(node), "parameter", "eval"), {"__builtins__": {}})


def of(notebook: Path) -> dict[str, Any]:
    """The names in a notebook's parameters cell, with their values; None for one that only running it would tell."""
    cells = (cell for cell in jupytext.read(notebook).cells if "parameters" in cell.metadata.get("tags", ()))
    try:
        lines = [line for cell in cells for line in ast.parse(TransformerManager().transform_cell(cell.source)).body]
    except SyntaxError as error:
        raise ValueError(f"{notebook}: line {error.lineno} of the parameters cell: {error.msg}") from error
    found: dict[str, Any] = {}
    for line in lines:
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value is not None:
            for target in line.targets if isinstance(line, ast.Assign) else [line.target]:
                found |= _bound(target, line.value)
    return found


def _bound(target: ast.expr, value: ast.expr | None) -> dict[str, Any]:
    if isinstance(target, ast.Tuple | ast.List):
        values = getattr(value, "elts", [])
        pairs = zip(target.elts, values if len(values) == len(target.elts) else [None] * len(target.elts), strict=True)
        return {name: each for pair in pairs for name, each in _bound(*pair).items()}
    if not isinstance(target, ast.Name):
        return {}
    try:
        return {target.id: None if value is None else _evaluate(value)}
    except (ValueError, TypeError, ArithmeticError):
        return {target.id: None}


def parse_overrides(pairs: list[list[str]], notebooks: Mapping[str, Path]) -> dict[str, list[Any]]:
    """The values that -p gives each name. papermill would only warn of an unknown name, and take "false" for true."""
    known = {name: default for path in notebooks.values() for name, default in of(path).items() if name != "profile"}
    overrides: dict[str, list[Any]] = {}
    for name, text in ((name, text.strip()) for name, text in pairs):
        if name not in known:
            raise ValueError(f"unknown parameter {name!r}: these notebooks take {', '.join(sorted(known)) or 'none'}")
        kind = list if isinstance(known[name], tuple) else type(known[name])
        try:
            spelt = text.capitalize() if text.isalpha() else text
            value = text if kind is str else _evaluate(ast.parse(spelt, mode="eval").body)
        except (ValueError, TypeError, ArithmeticError, SyntaxError):
            value = float(text) if kind is not str and _NOT_FINITE.fullmatch(text) else text
        if (kind, type(value)) in ((float, int), (list, tuple)):
            value = kind(value)
        if type(value) is not kind and known[name] is not None:
            raise ValueError(f"parameter {name} takes a value like {known[name]!r}, not {text!r}")
        if value not in overrides.setdefault(name, []):
            overrides[name].append(value)
    return overrides
