"""Open a result as a page in the browser."""

import argparse
import contextlib
import importlib.util
import os
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from sweep.engine.choice import check_choice
from sweep.errors import GridError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.nc", help="the file that a run wrote")
    add("--port", type=int, default=0, help="the port on 127.0.0.1 (default: a free one)")
    add("--no-browser", action="store_true", help="only print the page's address")
    add("--workers", type=int, metavar="N", help="threads for a box (default: one for each core)")


def main(args: argparse.Namespace) -> int:
    if not 0 <= args.port < 2**16:
        raise GridError(f"--port {args.port}: give a number from 1024 to 65535, or leave it out.")
    check_choice(None, args.workers)
    if importlib.util.find_spec("bokeh") is None:
        raise GridError("explore needs one more package: pip install bokeh")
    from sweep.explore.server import LOOPBACK, serving
    from sweep.explore.source import open_source
    from sweep.explore.visit import warm_up
    from sweep.explore.worker import Worker

    source = open_source(args.result, args.workers)
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(serving(source, args.port))
        port = urlsplit(address).port
        print(f"Exploring {source.name} at this address, which is its password too:\n")
        print(f"    {address}\n")
        print(f"From another machine, first: ssh -N -L {port}:{LOOPBACK}:{port} THIS_MACHINE")
        print("Ctrl-C ends it.", flush=True)
        if not args.no_browser and _has_browser():
            door = stack.enter_context(_door(address))
            threading.Thread(target=webbrowser.open, args=[door], daemon=True).start()
        # If that fails, so will the first click, and the page says why.
        stack.enter_context(contextlib.closing(Worker(lambda _: None))).start(warm_up, source.grid)
        while True:
            time.sleep(3600)


def _has_browser() -> bool:
    """Without a display, Python would start a text browser in the terminal."""
    desktop = sys.platform in ("darwin", "win32")
    return desktop or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


@contextlib.contextmanager
def _door(address: str) -> Iterator[str]:
    """A private file that leads to the address, as all users can read a browser's arguments."""
    with tempfile.TemporaryDirectory(prefix="ecosweep-") as folder:
        path = Path(folder, "explore.html")
        path.touch(0o600)
        path.write_text(f'<!doctype html><meta http-equiv="refresh" content="0; url={address}">')
        yield path.as_uri()
