"""Which paperlib this is. The package's metadata takes the version from here."""

import time

__version__ = "1.0.0"
IMPORTED_AT = time.time_ns()  # a source file that is newer may differ from the code in memory
