"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Enough freedom to vectorise sums. Full fastmath would assume away the NaNs that input checks look for.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write it."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return njit(**_OPTIONS)(function)
