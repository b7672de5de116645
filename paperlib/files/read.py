"""One entry point for every format. A file is known by its first bytes, not by its suffix."""

import io
import re
import zipfile
from collections.abc import Collection
from pathlib import Path

from paperlib.files import binary, frames, images, octave, sound
from paperlib.files.limits import check_size
from paperlib.files.source import Text, packer, unpacked
from paperlib.files.table import Chooser, Hints, Table, in_member
from paperlib.files.text import read_table

_MATRIX_MARKET = re.compile(r"%+ ?matrixmarket", re.IGNORECASE)
_LIBSVM = re.compile(
    r"^[+-]?\d\S*([ \t]+qid:\d+)?([ \t]+\d+:(?!0\d)[-+.\deE]+)+[ \t]*(#.*)?$|^\S+( \d+:\S+){9}", re.MULTILINE
)
_MAGIC_BYTES = 8


class MissingVariable(ValueError):
    """A file does not hold the one that was asked for."""


def locate(source: str) -> tuple[Path, str | None]:
    """Split FILE:NAME, unless the whole of it is a file."""
    for colon in reversed([] if Path(source).exists() else list(re.finditer(":", source))):
        if colon.start() and (path := Path(source[: colon.start()])).exists():
            return path, source[colon.end() :]
    return Path(source), None


def read(source: str, usual_names: tuple[str, ...] = (), hints: Hints | None = None) -> Table:
    """The array in FILE or FILE:NAME. Of several variables, one of the `usual_names` needs no naming."""
    path, name = locate(source)

    def choose(names: Collection[str]) -> str:
        if name:
            found = [each for each in names if each == name.lstrip("/")]
        else:
            found = [each for each in names if len(names) == 1 or Path(each).stem in usual_names]
        if len(found) != 1:
            cause = f"it has no variable {name!r}" if name else f"name the variable, as in {path.name}:NAME"
            raise MissingVariable(f"{cause}; it holds {', '.join(names) or 'nothing'}")
        return found[0]

    try:
        return _read(path, name, choose, hints or Hints())
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from error
    except UnicodeDecodeError as error:
        raise ValueError(f"{path}: it is not text in {error.encoding}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except MemoryError as error:
        raise MemoryError(f"{path}: there is not enough memory to read it; a large .npy file needs none") from error
    except Exception as error:  # the binary readers raise many kinds of error on a damaged file
        raise ValueError(f"{path}: it is damaged, or in an unknown format ({error!r})") from error


def _read(path: Path, name: str | None, choose: Chooser, hints: Hints) -> Table:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    with path.open("rb") as file:
        magic = file.read(_MAGIC_BYTES)
    if magic.startswith((b"PK\3\4", b"PK\5\6")):
        return _read_archive(path, name, choose, hints)
    if magic.startswith(images.MAGIC):
        return images.read_image(path, magic, hints.colour)
    if magic.startswith(sound.MAGIC):
        return sound.read_wav(path)
    if magic.startswith(b"PAR1"):
        return frames.read_parquet(path, name, hints)
    if magic.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0\0" in magic and not packer(magic)):
        return Table(binary.read_mat(path, choose))
    if magic.startswith(b"\x93NUMPY"):
        if name:
            raise ValueError(f"it holds one unnamed array: leave out :{name}")
        return Table(binary.read_npy(path))
    if binary.is_hdf5(path):
        return Table(binary.read_hdf5(path, choose))
    return _read_text(Text(unpacked(path, magic), hints.encoding), name, choose, hints)


def _read_archive(path: Path, name: str | None, choose: Chooser, hints: Hints) -> Table:
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", each)]
        if "xl/workbook.xml" in members:
            return frames.read_workbook(path, name, choose, hints)
        if "mimetype" in members:
            raise ValueError("OpenDocument workbooks are not read: save it as .xlsx or CSV")
        if all(each.endswith(".npy") for each in members):
            return Table(binary.read_npz(path, choose))
        member, column, hints = in_member(name, members, choose, hints)
        return _read_text(Text(lambda: archive.open(member), hints.encoding), column, choose, hints)


def _read_text(text: Text, name: str | None, choose: Chooser, hints: Hints) -> Table:
    if _MATRIX_MARKET.search(text.head):
        clean = b"%%MatrixMarket" + _MATRIX_MARKET.split(text.whole(), maxsplit=1)[1].encode() + b"\n"
        return Table(binary.read_matrix_market(lambda: io.BytesIO(clean)))
    if octave.START.search(text.head):
        return Table(octave.read_octave(text.whole(), choose))
    if _LIBSVM.search(text.head):
        return _read_libsvm(text, choose)
    return read_table(text, name, hints)


def _read_libsvm(text: Text, choose: Chooser) -> Table:
    from sklearn.datasets import load_svmlight_file

    X, y = load_svmlight_file(io.BytesIO(text.whole().encode()))
    check_size(X.shape, X.nnz)
    return Table({"X": X, "y": y}[choose(("X", "y"))], notes=["it is in LIBSVM format"])
