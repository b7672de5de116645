"""A hash of the code that a function can reach, so that a stored run is reused only while that code is unchanged."""

import ast
import hashlib
import importlib.util
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

Name = tuple[str, str | None]  # a module and one of its top-level names, or None for all of them


class _Essence(ast.NodeTransformer):
    """Drops docstrings and type hints. With comments and layout, which parsing drops, they cannot change a result."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)


def _canonical(node: Any) -> Any:
    """Like `ast.dump`, but the same on every Python version, since empty fields are left out."""
    if isinstance(node, ast.AST):
        return type(node).__name__, [(k, _canonical(v)) for k, v in ast.iter_fields(node) if v is not None and v != []]
    return [_canonical(item) for item in node] if isinstance(node, list) else node


def _top_level(module: str) -> dict[str, ast.AST | Name]:
    """Each name that a module defines or imports, with its definition or its origin."""
    spec = importlib.util.find_spec(module)
    assert spec is not None
    assert spec.origin is not None
    names: dict[str, ast.AST | Name] = {}
    for node in _Essence().visit(ast.parse(Path(spec.origin).read_text(encoding="utf-8"))).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] = node
        elif isinstance(node, ast.Import):
            names |= {alias.asname or alias.name: (alias.name, None) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {alias.asname or alias.name: (node.module or "", alias.name) for alias in node.names}
        else:
            stored = (n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
            names |= dict.fromkeys(stored, node)
    return names


def fingerprint(function: Callable[..., Any]) -> str:
    """Hash the function and every top-level definition of paperlib, or of its own package, that it reaches by name."""
    own, found = function.__module__, set()
    pending: list[Name] = [(own, function.__name__)]
    if own == "__main__":  # defined in a notebook: its own text, and all the solvers
        found.add(inspect.getsource(function))
        pending = [("paperlib", None)]
    modules: dict[str, dict[str, ast.AST | Name]] = {}
    seen: set[Name] = set()
    while pending:
        module, name = item = pending.pop()
        if item in seen or module.split(".")[0] not in ("paperlib", own.split(".")[0]):
            continue
        seen.add(item)
        names = modules[module] = modules.get(module) or _top_level(module)
        if name is None:
            pending += [(module, each) for each in names]
        elif isinstance(target := names.get(name), ast.AST):
            found.add(repr(_canonical(target)))
            pending += [(module, n.id) for n in ast.walk(target) if isinstance(n, ast.Name) and n.id in names]
        else:
            pending.append((f"{module}.{name}", None) if target in (None, item) else target)
    return hashlib.sha256("\n".join(sorted(found)).encode()).hexdigest()[:16]
