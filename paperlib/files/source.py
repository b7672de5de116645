"""The text of a file, unpacked and decoded as it is read, so that a large one is never held whole."""

import bz2
import gzip
import io
import lzma
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from paperlib.files import limits

Opener = Callable[[], IO[bytes]]

_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_FROM_R = re.compile(rb"RD[ABX][23]\n|[XB]\n\0{0,3}[\2\3]|A\n[23]\n\d{6}\n")  # by save, and by saveRDS
_HEAD_BYTES, _SAMPLE_BYTES = 4096, 1 << 22  # that decide the format, and the encoding
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]  # left free, it finds Big5 in "año,niño"
_NOT_ASCII = bytes(range(0x80, 0x100))


def packer(magic: bytes) -> Any:
    """Return the module gzip, bz2 or lzma if a file that begins so is packed by it."""
    return next((module for mark, module in _PACKERS.items() if re.match(mark, magic)), None)


def unpacked(path: Path, magic: bytes) -> Opener:
    """Return what opens the file's bytes, through any `packer`."""
    module = packer(magic)
    return lambda: module.open(path) if module else path.open("rb")


class _Limited(io.RawIOBase):
    """A stream that refuses to give more than the limit. A packed file does not say how much it holds."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._left = stream, limits.MAX_TEXT_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)  # type: ignore[attr-defined]
        self._left -= count
        if self._left < 0:
            raise ValueError(f"text is limited to {limits.MAX_TEXT_BYTES / 2**30:g} GiB: save it as .npy")
        return count

    def close(self) -> None:
        self._stream.close()
        super().close()


def _encoding_of(sample: bytes) -> str:
    """A table of numbers is no prose, so no reading is refused for looking like a mess, and UTF-8 wins if it shows."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    if not matches:
        raise ValueError("it is neither Unicode nor cp1252 text, nor in a format that paperlib reads: say --encoding")
    return max(matches, key=lambda match: match.encoding == "utf_8" and match.multi_byte_usage > 0).encoding


class Text:
    """Unicode or Windows-1252, unless an `encoding` is given. Digits are the same in every code page."""

    def __init__(self, opener: Opener, encoding: str | None = None) -> None:
        with opener() as stream:
            sample = stream.read(_SAMPLE_BYTES)
        if _FROM_R.match(head := sample[:_HEAD_BYTES]):
            raise ValueError('it is in R\'s own format: in R, load it and export it with write.csv(data, "data.csv")')
        self._opener, self._errors = opener, "strict" if encoding else "replace"
        self._encoding = encoding or _encoding_of(sample.rstrip(_NOT_ASCII) if len(sample) == _SAMPLE_BYTES else sample)
        self.head = head.decode(self._encoding, "replace").replace("\ufeff", "").replace("\r", "\n")
        if re.search("[\x00-\x08]", self.head):
            raise ValueError("it is neither text nor in a binary format that paperlib reads")

    def open(self) -> IO[str]:
        """From the start, with every kind of line end turned into \\n."""
        return io.TextIOWrapper(io.BufferedReader(_Limited(self._opener())), self._encoding, self._errors)

    def whole(self) -> str:
        with self.open() as stream:
            return stream.read().replace("\ufeff", "").rstrip("\x1a")
