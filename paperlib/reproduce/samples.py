"""Real data that our dependencies ship."""

import gzip

import numpy as np
from matplotlib import cbook

from paperlib.core.arrays import Array


def mri_slice() -> Array:
    """Matplotlib's 256×256 MRI slice of a head, scaled to a maximum of one."""
    with gzip.open(str(cbook.get_sample_data("s1045.ima.gz", asfileobj=False))) as file:
        image = np.frombuffer(file.read(), ">u2").reshape(256, 256)
    return image / image.max()
