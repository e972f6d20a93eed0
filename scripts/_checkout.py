"""Import this first in every script here: it puts the checkout at the front of `sys.path`.

Python looks in a script's own folder first, where `sweep.py` would shadow the package `sweep`.
Spawned workers inherit the path, and the scripts need no installed copy of the package.
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

sys.path.insert(0, str(ROOT))
