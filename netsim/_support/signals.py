"""Handling Ctrl-C, and the SIGTERM with which a cluster's scheduler stops a job."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def stop_requests(at_once: bool) -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C or SIGTERM sets. A signal that the user handles is left alone.

    The first signal also raises `KeyboardInterrupt` if `at_once` is true, and a later one always
    does. Python discards that exception if it is raised within a finaliser, so a long loop must
    check the event in either case.
    """
    stop = threading.Event()

    def handle(*_: Any) -> None:
        is_repeated = stop.is_set()
        stop.set()
        if at_once or is_repeated:
            raise KeyboardInterrupt

    defaults = (signal.default_int_handler, signal.SIG_DFL)
    ours = [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) in defaults]
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handle) for number in ours if in_main_thread}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
