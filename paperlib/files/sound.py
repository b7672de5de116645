"""WAV files."""

import warnings
from pathlib import Path

from paperlib.files.table import Table

MAGIC = b"RIFF", b"RIFX", b"RF64"


def read_wav(path: Path) -> Table:
    """Channels × samples. Whole numbers become levels from −1 to 1."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wavfile.WavFileWarning)
        try:
            rate, samples = wavfile.read(path)
        except ValueError as error:
            if "reshape" not in str(error):
                raise
            raise ValueError("it is cut short, in the middle of a frame: copy it again, or save it anew") from error
    notes = [f"{rate} Hz", *["it is cut short"] * any("EOF" in str(each.message) for each in caught)]
    values = samples.T.astype(float)
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.itemsize - 1)
        values = values / half - (samples.dtype.kind == "u")
    return Table(values, notes=notes, rate=rate)
