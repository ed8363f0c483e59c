"""The version of the package."""

import time

__version__ = "0.1.0"
# A file of ours that is newer than this may not be the code that is running.
IMPORTED_AT = time.time()
