"""How kernels are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import ModuleType
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, njit, types
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

# Enough freedom to vectorise sums. Full fastmath would assume away the NaNs that input checks look for.
_FASTMATH = ("reassoc", "contract")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NAME_LENGTH = 8  # of the stamp, in a file's name
_IS_INTERPRETED = bool(vars(config)["DISABLE_JIT"])


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write it.

    Numba discards cached code only when the kernel's own file changes, though that code holds the kernels and
    constants that the file imports. So their stamps are folded into its own.
    """
    options = {**_OPTIONS, "fastmath": set(_FASTMATH)}
    compiled: Any = njit(**options)(function)
    if stamp := _keep_on_disk(compiled, list(_imported(function.__globals__))):
        compiled.stamp = stamp
    return compiled


def _keep_on_disk(compiled: Any, sources: list[Any]) -> str | None:
    """Turn on Numba's cache, and return the stamp of the code.

    Numba writes its index before the code, and reuses file names. If the second write failed, the next run would load
    older code, so the names get the stamp too. A full disk only costs the next run a compilation.
    """
    try:
        compiled.enable_caching()
        index = compiled._cache._cache_file
        stamp = hashlib.sha256(repr([index._source_stamp, _FASTMATH, _OPTIONS, *sources]).encode()).hexdigest()
        index._source_stamp, index._data_name_pattern = stamp, f"{stamp[:_NAME_LENGTH]}.{index._data_name_pattern}"
        compiled._cache._guard_against_spurious_io_errors = partial(suppress, OSError)
    except (RuntimeError, AttributeError):  # no folder is writable, the function has no file, or Numba has changed
        compiled._cache = NullCache()
        return None
    return stamp


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as a part of the kernels in its own file.

    It compiles faster than they do, since Python never calls it.
    """
    return register_jitable(fastmath=set(_FASTMATH), error_model=_OPTIONS["error_model"])(function)


def _imported(names: dict[str, Any], follow_modules: bool = True) -> Iterator[Any]:
    """Yield the kernels' stamps and the numbers among a module's names, and those of paperlib modules it names."""
    for name, value in names.items():
        if isinstance(value, int | float):
            yield name, value
        elif isinstance(value, ModuleType):
            if follow_modules and value.__name__.startswith("paperlib."):
                yield from _imported(vars(value), follow_modules=False)
        elif type(value).__module__.startswith("numba."):
            yield name, getattr(value, "stamp", None)


class ScalarKernel:
    """A compiled function of real numbers, which any kernel can call by its `address` through `call`.

    One cached sweep then serves every penalty. Numba cannot cache a kernel that takes another as an argument. The
    function must use nothing from other files but `math`.
    """

    def __init__(self, function: Any) -> None:
        self.__wrapped__ = getattr(function, "__func__", function)  # in a class, it decorates a static method

    @cached_property
    def address(self) -> int:
        if _IS_INTERPRETED:
            return cast(int, self.__wrapped__)
        signature = (types.float64,) * self.__wrapped__.__code__.co_argcount, types.float64
        options = {"fastmath": set(_FASTMATH), "error_model": _OPTIONS["error_model"]}
        self._compiled = CFunc(self.__wrapped__, signature, {}, options)
        _keep_on_disk(self._compiled, [])
        self._compiled.compile()
        return cast(int, self._compiled.address)


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Make `call(f.address, (a, b))` mean f(a, b) inside a kernel."""
    if not (isinstance(arguments, types.UniTuple) and arguments.dtype == types.float64):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * arguments.count)
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, [builder.extract_value(values[1], k) for k in range(arguments.count)])

    return types.float64(address, arguments), generate


def _interpreted_call(function: Any, arguments: tuple[float, ...]) -> float:
    return cast(float, function(*map(np.float64, arguments)))


call: Callable[[int, tuple[float, ...]], float] = _interpreted_call if _IS_INTERPRETED else cast(Any, intrinsic(_call))
