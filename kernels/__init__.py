"""Compiled numerical methods on plain arrays. Private: the public import is `sweep`."""

import time

# Source that changes after this moment may differ from what runs, so `cache` stays clear of it.
IMPORTED_AT = time.time()
