"""Work that is too slow for the server's own thread, of which only the latest matters."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from sweep.engine.failure import RunError
from sweep.errors import GridError
from sweep.stopping import Stop, Stopped


class Worker:
    """One job at a time, in a thread. A new job stops the one before, compiled code included."""

    def __init__(self, fail: Callable[[str], None]) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ecosweep-explore")
        self._fail, self._stop = fail, Stop()

    def start(self, job: Callable[..., None], *arguments: object) -> None:
        self.cancel()
        self._stop = Stop()
        self._thread.submit(self._run, self._stop, lambda: job(*arguments))

    def cancel(self) -> None:
        self._stop.request()

    def close(self) -> None:
        self.cancel()
        self._thread.shutdown(wait=False)

    def _run(self, stop: Stop, job: Callable[[], None]) -> None:
        try:
            stop.check()
            with stop.heeded():
                job()
        except Stopped:
            pass
        except (GridError, RunError, OSError, MemoryError) as error:
            self._fail(str(error) or "Out of memory.")
        except Exception as error:
            logging.getLogger(__name__).exception("A fault in ecosweep:")
            self._fail(f"A fault in ecosweep: {error!r}. The terminal has the details.")
