"""Collect garbage as seldom as the command does: a pass visits every model compiled so far."""

import gc

gc.set_threshold(100_000)
