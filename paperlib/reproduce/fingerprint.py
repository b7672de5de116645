"""Hashes of what an experiment depends on: the notebook's own code, which names its runs, and the library's.

What a notebook defines is followed in memory, through globals, closures and defaults. What comes from a source file is
followed in that file, by `source_code`.
"""

import ast
import dis
import linecache
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from paperlib.reproduce import reloading
from paperlib.reproduce.source_code import EVERYTHING, Name, canonical, digest, essence, imports, reach

_SCALARS = (type(None), bool, int, float, str)
_RERUN = "restart the kernel, or Python"
_OF_PYTHON = "__annotate__", "__annotate_func__"  # from 3.14, the functions behind a class's annotations


@dataclass(frozen=True)
class Fingerprint:
    """The last three let a worker check its own files, and a reader see the run's settings."""

    own: str  # covers all but the library
    code: str  # covers everything
    entry_points: list[Name]  # into source files
    files: tuple[str, str]  # the hashes of what those reach
    constants: dict[str, Any]  # the notebook's plain numbers and strings that the experiment reads

    def require_same_files(self, remedy: str) -> None:
        *files, modules = reach(self.entry_points)
        reloading.require_current(modules, remedy)
        if tuple(files) != self.files:
            raise RuntimeError(f"the source files differ from those of this experiment: {remedy}")


def fingerprint(experiment: Callable[..., Any]) -> Fingerprint:
    walk = Walk()
    in_memory = walk.describe(experiment)
    in_files, library, modules = reach(walk.entry_points)
    reloading.require_current({"__main__", *modules}, _RERUN)
    own = digest([in_memory, in_files])
    return Fingerprint(own, digest([own, library]), sorted(walk.entry_points), (in_files, library), walk.constants)


def global_reads(code: CodeType) -> Iterator[list[str]]:
    """Each global that the code reads, with the attributes that follow it: ["data", "spikes"] for `data.spikes`."""
    chain: list[str] = []
    for instruction in dis.get_instructions(code):
        if chain and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            if chain:
                yield chain
            chain = [instruction.argval] if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") else []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from global_reads(constant)


def _definitions(code: CodeType) -> list[ast.AST]:
    """The syntax of a function, from its cell. Unlike bytecode, it is the same on every Python version."""
    return [
        node
        for node in ast.walk(essence("".join(linecache.getlines(code.co_filename)), code.co_filename))
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and min(each.lineno for each in [node, *getattr(node, "decorator_list", [])]) == code.co_firstlineno
    ]


def _is_the_users(module: str) -> bool:
    return module.partition(".")[0] != "paperlib"


def _settings(function: FunctionType) -> list[tuple[str, str]]:
    """Return the numbers and words that a function reads from modules. A script may have changed them since loading."""
    found = {}
    for first, *attributes in global_reads(function.__code__):
        value = function.__globals__.get(first, ...)
        while attributes and isinstance(value, ModuleType) and reloading.source_file(value.__name__):
            value = getattr(value, name := attributes.pop(0), ...)
            first += f".{name}"
        if type(value) in _SCALARS:
            found[first] = repr(value)
    return sorted(found.items())


class Walk:
    """Describes a value by all that it reaches."""

    def __init__(self) -> None:
        self.entry_points: set[Name] = set()
        self.constants: dict[str, Any] = {}
        self._open: list[int] = []  # what is being described, for definitions that refer to themselves

    def describe(self, value: Any) -> Any:
        if type(value) in (*_SCALARS, complex, bytes, range, slice) or value is Ellipsis:
            return repr(value)
        if id(value) in self._open:
            return "recursion", self._open.index(id(value))
        self._open.append(id(value))
        description = self._composite(value)
        self._open.pop()
        return description

    def _composite(self, value: Any) -> Any:
        if type(value) in (list, tuple, dict):
            return type(value).__name__, [self.describe(x) for x in (value.items() if type(value) is dict else value)]
        if type(value) in (set, frozenset):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, digest(value.tobytes())
        if value is np.random.mtrand._rand:
            return "NumPy's global generator"  # SciPy's distributions hold it, and its state is new in each process
        if isinstance(value, ModuleType):
            self.entry_points.add((value.__name__, EVERYTHING))
            return value.__name__
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, self.describe(value.co_consts)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return self._instance(value)

    def _function(self, function: FunctionType) -> Any:
        module, code = function.__globals__.get("__name__", "__main__"), function.__code__
        if module != "__main__" and not reloading.source_file(module):
            return self._behind_wrappers(function)
        wrapped = self.describe(getattr(function, "__wrapped__", None))
        if module != "__main__":
            self._enter(module, code.co_qualname, vars(sys.modules[module]) is function.__globals__)
            name = (code.co_qualname, *_settings(function)) if _is_the_users(module) else (code.co_qualname,)
            name += (self.describe(code),) if code.co_name == "<lambda>" and _is_the_users(module) else ()
            if hasattr(function, "__wrapped__") or not function.__closure__:
                return *name, wrapped
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        bound = self.describe([closure, function.__defaults__, function.__kwdefaults__])
        if module != "__main__":
            return *name, bound
        nodes = _definitions(code)
        self.entry_points.update(origin for node in nodes for _, origin in imports(node))
        reads = sorted({tuple(chain) for chain in global_reads(code) if chain[0] in function.__globals__})
        used = dict(self._global(function.__globals__, chain) for chain in reads)
        if len(nodes) > 1 and code.co_name == "<lambda>":  # the line's text does not say which of them this is
            return canonical(nodes), self.describe(code), bound, used
        return canonical(nodes) or self.describe(code), bound, used

    def _behind_wrappers(self, function: Any) -> Any:
        """Our code that a library has wrapped; or the library's function by name, however this version wraps it."""
        inner = function
        while hasattr(inner, "__wrapped__"):
            inner = inner.__wrapped__
            module = getattr(inner, "__globals__", {}).get("__name__", getattr(inner, "__module__", None) or "")
            if module == "__main__" or (module and reloading.source_file(module)):
                return self.describe(inner)
        library = (getattr(inner, "__module__", None) or "").partition(".")[0]
        return "" if isinstance(inner, np.ufunc) else library, getattr(inner, "__name__", "")

    def _global(self, names: dict[str, Any], chain: tuple[str, ...]) -> tuple[str, Any]:
        name, value = chain[0], names[chain[0]]
        for attribute in chain[1:]:  # `paperlib.lasso` reaches less than `paperlib` does
            if not (isinstance(value, ModuleType) and reloading.source_file(value.__name__)):
                break
            name, value = f"{name}.{attribute}", getattr(value, attribute, None)
        if type(value) in _SCALARS:
            self.constants[name] = value
        return name, self.describe(value)

    def _class(self, kind: type) -> Any:
        module = kind.__module__
        if module == "__main__" or ("<locals>" in kind.__qualname__ and reloading.source_file(module)):
            members = {
                name: member
                for name, member in vars(kind).items()
                if (isinstance(member, FunctionType) and name not in _OF_PYTHON) or not name.startswith(("__", "_abc_"))
            }
            return self.describe([kind.__name__, kind.__bases__, members])
        if reloading.source_file(module):
            is_current = "." in kind.__qualname__ or getattr(sys.modules[module], kind.__name__, None) is kind
            self._enter(module, kind.__qualname__, is_current)
        return module.partition(".")[0], kind.__name__

    def _instance(self, value: Any) -> Any:
        if isinstance(value, property):
            return self.describe([value.fget, value.fset])
        if isinstance(value, cached_property):
            return self.describe(value.func)
        if callable(value) and hasattr(value, "__wrapped__"):  # a kernel, or a function behind a cache
            return self._behind_wrappers(value)
        if isinstance(value, np.ufunc | BuiltinFunctionType) and isinstance(
            getattr(value, "__self__", None), ModuleType | None
        ):
            return self._behind_wrappers(value)
        if isinstance(value, classmethod):
            return self.describe(value.__func__)
        try:
            recipe = value.__reduce_ex__(4)  # all that pickle would need to rebuild it
        except TypeError as error:
            raise ValueError(f"an experiment cannot use a {type(value).__name__}: it cannot be hashed") from error
        if isinstance(recipe, str):
            return recipe
        return self.describe([list(part) if isinstance(part, Iterator) else part for part in recipe])

    def _enter(self, module: str, qualified_name: str, is_current: bool) -> None:
        name = qualified_name.partition(".")[0]
        if not is_current:
            raise RuntimeError(f"the experiment holds {name} from before your edit: rerun the cells above it")
        self.entry_points.add((module, name if name.isidentifier() else EVERYTHING))
