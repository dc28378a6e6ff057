"""Limiting the linear algebra library (BLAS) to one thread.

A slot's matrices are too small to gain from threads, and threads would change the rounding.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

# For a new process. threadpoolctl cannot limit Apple's Accelerate, which only heeds its variable.
ONE_THREAD_ENV = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}

_lock = threading.RLock()  # re-entrant: the garbage collector may end an abandoned hold at any time
_holders = 0
_users_threads: list[int] = []  # each library's thread count before the first limit


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be limited)

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
        # threadpoolctl 3.8 heeds only the Python thread that set OpenBLAS first, until it lets
        # go, and the last hold may end in another thread.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside a `with` block.

    Such blocks may overlap, and may end in any order and in any thread. The last one to end
    restores the user's thread counts.
    """
    global _holders, _users_threads
    with _lock:
        _holders += 1
        if _holders == 1:
            _users_threads = [library.num_threads for library in _libraries()]
            _set_threads([1] * len(_users_threads))
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _set_threads(_users_threads)
