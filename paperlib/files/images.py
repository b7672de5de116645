"""Pictures: TIFF through tifffile, and PNG and JPEG through Pillow."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.files.limits import check_size
from paperlib.files.table import Table

_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"  # and BigTIFF
MAGIC = (b"\x89PNG", b"\xff\xd8\xff", *_TIFF)
SUFFIXES = ".png", ".tif", ".tiff"
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_SEVERAL = "it holds several pictures: save them as one .npy array"
_OVERSHOOT, _DARK = 0.5, 1 / 256  # values further beyond 0 and 1 than this, or all below this, are in other units


def read_image(path: Path, magic: bytes, colour: bool) -> Table:
    """Unsigned samples of 8 or 16 bits become levels from 0 to 1. Others have no fixed white, and keep their units.

    Every picture is turned as its orientation tag says, and none is inverted.
    """
    samples, notes = _tiff(path) if magic.startswith(_TIFF) else _pillow(path)
    values = samples.astype(np.result_type(samples, float))
    if samples.dtype.kind == "u" and samples.itemsize <= 2:
        values /= (white := np.iinfo(samples.dtype).max)
        notes.append(f"its levels are divided by {white}")
    if values.ndim == 3:
        is_coloured = values.shape[2] >= len(_LUMA)
        values = values[..., : len(_LUMA)] if is_coloured else values[..., 0]
        if not (is_coloured and colour):
            notes.insert(0, "its colours and transparency are left out")
            values = values @ _LUMA if is_coloured else values
    return Table(values, notes=notes)


def _pillow(path: Path) -> tuple[Array, list[str]]:
    from PIL import Image, ImageOps

    # Given a path, Pillow maps the file, and then scrambles a TIFF that it must turn.
    with path.open("rb") as file, Image.open(file) as stored:
        check_size(stored.size)
        if getattr(stored, "n_frames", 1) > 1 and stored.format != "MPO":  # whose other frames are previews
            raise ValueError(_SEVERAL)
        is_cut = any(re.search("(RGB|LA).*;16", str(tile[3])) for tile in stored.tile)
        notes = ["its 16-bit samples are cut to 8 bits: a TIFF would keep them"] * is_cut
        image = ImageOps.exif_transpose(stored)
    is_grey = image.mode in ("1", "L", "F", "I") or image.mode.startswith("I;16")
    return np.asarray(image if is_grey else image.convert("RGBA")), notes


def _tiff(path: Path) -> tuple[Array, list[str]]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = (series := file.series[0]).keyframe
        check_size((), series.size)
        is_spare = [side == 1 and axis not in "YX" for axis, side in zip(series.axes, series.shape, strict=True)]
        axes = "".join(axis for axis, spare in zip(series.axes, is_spare, strict=True) if not spare)
        if any(other.shape == series.shape for other in file.series[1:]) or set(axes) - set("YXS"):
            raise ValueError(_SEVERAL)
        kind = tifffile.PHOTOMETRIC
        is_for_display = page.photometric not in (kind.MINISWHITE, kind.MINISBLACK, kind.RGB)
        is_grey = page.photometric == kind.MINISBLACK and "S" not in axes
        is_safe = series.dtype in ("u1", "?") or (is_grey and series.dtype == "u2")  # Pillow reads these rightly
        is_safe |= is_grey and file.byteorder == "<" and series.dtype in ("f4", "i4", "i2")
        notes = ["its values are as stored, though viewers show zero as white"] * (page.photometric == kind.MINISWHITE)
        if is_for_display:
            return _pillow(path)
        try:
            samples = series.asarray().squeeze(tuple(np.flatnonzero(is_spare)))
        except (ValueError, KeyError, NotImplementedError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
            if is_safe:
                samples = _pillow(path)[0]  # it has its own LZW and JPEG, and inverts what has zero as white
                return (~samples if notes else samples), notes
            raise ValueError(f"its {series.dtype} samples are compressed: install imagecodecs to read them") from error
        if samples.shape[axes.find("S")] > len(_LUMA) + 1 and "S" in axes:
            raise ValueError(_SEVERAL)
        orientation = int(page.tags.valueof("Orientation", 1))
    return _upright(np.moveaxis(samples, 0, -1) if axes == "SYX" else samples, orientation), notes


def _upright(samples: Array, orientation: int) -> Array:
    """As a viewer shows them. Tags 5 to 8 swap rows and columns, and each tag then reverses some axes."""
    reversed_axes = {2: [1], 3: [0, 1], 4: [0], 6: [1], 7: [0, 1], 8: [0]}.get(orientation, [])
    return np.flip(samples.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else samples, tuple(reversed_axes))


def write_image(path: Path, x: Array) -> str:
    """A TIFF holds x itself, in single precision. A PNG holds levels from 0 to 1, and the note says how x became those.

    Grey has 16 bits there, which a smoothed picture needs, and colour has 8.
    """
    if path.suffix.lower() != ".png":
        import tifffile

        tifffile.imwrite(path, x.astype(np.float32), photometric="rgb" if x.ndim == 3 else "minisblack")
        return ""
    from PIL import Image

    low, high, note, kind = x.min(), x.max(), "", np.uint8 if x.ndim == 3 else np.uint16
    white = np.iinfo(kind).max
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT or low < high < _DARK:
        x = (x - low) / ((high - low) or 1)
        note = (
            f"x runs from {low:.4g} to {high:.4g}, and is stretched from black to white: a .tif would keep its values"
        )
    elif outside := np.count_nonzero(np.abs(x - np.clip(x, 0, 1)) > _DARK):
        note = f"{outside} values of x outside 0 to 1 are clipped: a .tif would keep them"
    Image.fromarray(np.round(np.clip(x, 0, 1) * white).astype(kind)).save(path, "PNG")
    return note
