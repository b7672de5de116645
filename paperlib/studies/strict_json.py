"""JSON as its standard has it, for values that include arrays, NaN and infinities."""

import base64
import io
import json
import math
from typing import Any

import numpy as np

from paperlib.core.arrays import Array


def packed(x: Array) -> dict[str, str]:
    """Return an array as the text of a .npy file in base 64, which keeps every digit in little room."""
    np.save(file := io.BytesIO(), x, allow_pickle=False)
    return {"npy": base64.b64encode(file.getvalue()).decode()}


def dumps(value: Any) -> str:
    """NaN becomes null, and an infinity {"float": "inf"}. What JSON cannot hold, such as a schedule, becomes words."""
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":"))


def loads(text: str) -> Any:
    """Undo `dumps` and `packed`, except that a NaN comes back as None."""
    return json.loads(text, object_hook=_restored)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else {"float": str(value)}
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


def _restored(named: dict[str, Any]) -> Any:
    if named.keys() == {"float"}:
        return float(named["float"])
    if named.keys() == {"npy"}:
        return np.load(io.BytesIO(base64.b64decode(named["npy"])), allow_pickle=False)
    return named
