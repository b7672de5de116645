"""One entry point for every format. A file is known by its first bytes, not by its suffix."""

import gzip
import io
from collections.abc import Collection
from pathlib import Path

from paperlib.files import binary, limits
from paperlib.files.cells import decode
from paperlib.files.text import Hints, Table, read_table


def locate(source: str) -> tuple[Path, str | None]:
    """Split FILE:NAME, unless the whole of it is a file."""
    path, _, name = source.rpartition(":")
    return (Path(path), name) if path and not Path(source).exists() and Path(path).exists() else (Path(source), None)


def read(source: str, usual_names: tuple[str, ...] = (), hints: Hints | None = None) -> Table:
    """The array in FILE or FILE:NAME. Of several variables, one of the `usual_names` needs no naming."""
    path, name = locate(source)
    try:
        return _read(path, name, usual_names, hints or Hints())
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except Exception as error:  # the binary readers raise many kinds of error on a damaged file
        raise ValueError(f"{path}: it is damaged, or in an unknown format ({error!r})") from error


def _read(path: Path, name: str | None, usual_names: tuple[str, ...], hints: Hints) -> Table:
    def choose(names: Collection[str]) -> str:
        found = [each for each in names if (each == name if name else len(names) == 1 or each in usual_names)]
        if len(found) != 1:
            cause = f"it has no variable {name!r}" if name else f"name the variable, as in {path.name}:NAME"
            raise ValueError(f"{cause}; it holds {', '.join(names) or 'nothing'}")
        return found[0]

    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"PK"):
        if path.suffix.lower() in (".xlsx", ".ods"):
            raise ValueError("workbooks are not read: save the sheet as CSV")
        return Table(binary.read_npz(path, choose))
    if magic.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in magic):
        return Table(binary.read_mat(path, choose))
    if magic.startswith(b"\x93NUMPY"):
        if name:
            raise ValueError(f"it holds one unnamed array: leave out :{name}")
        return Table(binary.read_npy(path))
    text = decode(_text_bytes(path, compressed=magic.startswith(b"\x1f\x8b")), hints.encoding)
    if (banner := text[:200].lower().find("%%matrixmarket")) >= 0:
        clean = text[banner:].replace("\r\n", "\n").replace("\r", "\n").encode() + b"\n"
        return Table(binary.read_matrix_market(lambda: io.BytesIO(clean)))
    return read_table(text, name, hints)


def _text_bytes(path: Path, compressed: bool) -> bytes:
    pieces, size = [], 0 if compressed else path.stat().st_size
    with gzip.open(path) if compressed else path.open("rb") as file:
        while size <= limits.MAX_TEXT_BYTES and (piece := file.read(1 << 24)):
            pieces.append(piece)
            size += len(piece) * compressed
    if size > limits.MAX_TEXT_BYTES:
        raise ValueError(f"text is limited to {limits.MAX_TEXT_BYTES / 2**30:g} GiB: save it as .npy")
    return b"".join(pieces)
