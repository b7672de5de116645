"""Shallow copies with changes. A path makes several for each μ, and `dataclasses.replace` would outlast the solve."""

from typing import Any, TypeVar

T = TypeVar("T")


def altered(original: T, **changes: Any) -> T:
    """Return a copy with other values for some attributes, made without calling the constructor."""
    other = object.__new__(type(original))
    vars(other).update(vars(original), **changes)
    return other
