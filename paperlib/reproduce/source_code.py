"""The definitions in source files that a name can reach, as text in which only what can change a result is left."""

import ast
import hashlib
import importlib.util
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from paperlib.reproduce.reloading import source_file

Name = tuple[str, str]  # a module, and one of its top-level names or EVERYTHING
EVERYTHING = "*"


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


def essence(source: str, file: str) -> ast.Module:
    return _Essence().visit(ast.parse(source, file))


def canonical(node: Any) -> Any:
    """Like `ast.dump`, but the same on every Python version, since empty fields are left out."""
    if isinstance(node, ast.AST):
        return type(node).__name__, [(k, canonical(v)) for k, v in ast.iter_fields(node) if v is not None and v != []]
    return [canonical(item) for item in node] if isinstance(node, list) else node


def digest(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).hexdigest()[:16]


def imports(node: ast.AST, package: str = "") -> Iterator[tuple[str, Name]]:
    """The names that the import statements within a node bind, each with its origin."""
    for each in ast.walk(node):
        if isinstance(each, ast.Import):
            for alias in each.names:
                yield alias.asname or alias.name.partition(".")[0], (alias.name, EVERYTHING)
        elif isinstance(each, ast.ImportFrom):
            module = importlib.util.resolve_name("." * each.level + (each.module or ""), package)
            yield from ((alias.asname or alias.name, (module, alias.name)) for alias in each.names)


@lru_cache(maxsize=512)
def _top_level(source: str, file: str, package: str) -> dict[str, tuple[set[str], set[str], set[Name]]]:
    """For each top-level name: the statements that make it, the names that they mention, and what they import."""
    table: dict[str, tuple[set[str], set[str], set[Name]]] = defaultdict(lambda: (set(), set(), set()))
    for node in essence(source, file).body:
        mentioned = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
        origins = list(imports(node, package))
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            made = [node.name]
        else:
            for name, origin in origins:
                table[name][2].add(origin)
            made = [each.name for each in ast.walk(node) if isinstance(each, ast.FunctionDef | ast.ClassDef)]
            made += [each.id for each in mentioned if isinstance(each.ctx, ast.Store)]
        for name in made or [each.id for each in mentioned]:  # such as `table[key] = value`, which changes `table`
            table[name][0].add(repr(canonical(node)))
            table[name][1].update(each.id for each in mentioned)
            table[name][2].update(origin for _, origin in origins)
    return dict(table)


class Reach(NamedTuple):
    """Hashes of the code in the user's own modules and in the library, and the modules on the way."""

    own: str
    library: str
    modules: set[str]


def _is_library(module: str) -> bool:
    """The races belong to their notebooks."""
    return module.split(".")[0] == "paperlib" and module.split(".")[1:2] != ["benchmarks"]


def reach(names: Iterable[Name]) -> Reach:
    """All that these names reach in source files."""
    pending, seen, own, library = list(names), set(), set[str](), set[str]()
    tables: dict[str, dict[str, tuple[set[str], set[str], set[Name]]]] = {}
    while pending:
        module, name = item = pending.pop()
        if item in seen or not (path := source_file(module)):
            continue
        seen.add(item)
        if module not in tables:
            package = module if Path(path).stem == "__init__" else module.rpartition(".")[0]
            tables[module] = _top_level(importlib.util.decode_source(Path(path).read_bytes()), path, package)
        table = tables[module]
        if name == EVERYTHING:
            pending += [(module, each) for each in table]
            pending += table[name][2] if name in table else []
        elif name in table and item not in table[name][2]:
            texts, mentioned, origins = table[name]
            (library if _is_library(module) else own).update(texts)
            pending += [*origins, *((module, each) for each in [*mentioned, EVERYTHING] if each in table)]
        else:
            pending.append((f"{module}.{name}", EVERYTHING))
    return Reach(digest(sorted(own)), digest(sorted(library)), set(tables))
