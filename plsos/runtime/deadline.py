"""A time limit that holds even inside a step that never looks at the clock."""

from __future__ import annotations

import _thread
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE = 1.0
"""Seconds that a solve gets to notice the limit by itself, and so to end on a whole round."""


@contextmanager
def interrupt_after(seconds: float, noticed: Callable[[], bool]) -> Iterator[None]:
    """Raise `KeyboardInterrupt` in the body once it is overdue, unless it has `noticed` that.

    Python can interrupt only its main thread, so elsewhere this does nothing.
    """
    if seconds > threading.TIMEOUT_MAX / 2 or threading.current_thread() != threading.main_thread():
        yield
        return

    def interrupt() -> None:
        if not noticed():
            _thread.interrupt_main()

    timer = threading.Timer(max(seconds, 0) + GRACE, interrupt)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
