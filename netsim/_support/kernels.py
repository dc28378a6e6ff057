"""Numba kernels, each of which is compiled at its first call and cached on disk if possible."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
# The compiler may reorder sums, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
# Plain arithmetic in the written order, which gives the same bits as Python's.
_EXACT_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
announces = True  # whether to say that kernels are compiling; only one of a sweep's workers does


class _Loading(threading.local):
    seconds = 0.0


_loading = _Loading()


def working_s() -> float:
    """Return the seconds on a clock that stops while this thread compiles or loads a kernel."""
    return time.perf_counter() - _loading.seconds


@functools.cache
def _announce() -> None:
    if announces:
        print("netsim: compiling its kernels, which are then cached", file=sys.stderr)


def _types(signature: str) -> tuple[Any, ...]:
    """Return the Numba types of a signature that is written as `kernel` describes."""
    import numba

    kinds: dict[str, Any] = {
        "f": numba.float64,
        "i": numba.int64,
        "b": numba.boolean,
        "c": numba.complex128,
        "u": numba.uint64,
        "A": numba.types.PyArray(numba.float64, 1, "C"),
        "g": numba.types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"),
    }
    types = []
    for word in signature.split():
        if len(word) == 1:
            types.append(kinds[word])
        else:
            element = kinds[word[0].lower()]
            types.append(numba.types.Array(element, int(word[1]), "C", readonly=word.islower()))
    return tuple(types)


@functools.cache
def _make_callable_from_kernels(function: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(**_EXACT_OPTIONS)(function)


def _compile(function: Callable[..., Any], signature: str, options: Any) -> Callable[..., Any]:
    import numba
    from numba.core import event

    class Notice(event.Listener):
        def on_start(self, _: Any) -> None:
            _announce()

        def on_end(self, _: Any) -> None:
            pass

    types = _types(signature)
    with event.install_listener("numba:compile", Notice()):
        # A damaged cache can raise anything. A fault in the kernel itself comes up again in the
        # last attempt.
        with contextlib.suppress(Exception):
            return numba.njit([types], cache=True, **options)(function)
        with contextlib.suppress(Exception):
            numba.njit(cache=True, **options)(function).recompile()  # empties this kernel's cache
            return numba.njit([types], cache=True, **options)(function)
        return numba.njit([types], **options)(function)  # there is nowhere to keep a cache


class _Kernel:
    """A function that is compiled when it is first called."""

    def __init__(self, function: Callable[..., Any], signature: str, calls: Any = None) -> None:
        self.function = function
        self.signature = signature
        self._calls = calls

    @functools.cached_property
    def machine_code(self) -> Callable[..., Any]:
        started = time.perf_counter()
        if self._calls is not None:
            _make_callable_from_kernels(self._calls)
        options = _OPTIONS if self._calls is None else _EXACT_OPTIONS
        code = _compile(self.function, self.signature, options)
        _loading.seconds += time.perf_counter() - started
        return code

    @property
    def unchecked(self) -> Callable[..., Any]:
        """Return the compiled entry point, which is quicker to call because it checks no types."""
        compiled = getattr(self.machine_code, "overloads", None)  # none if Numba is turned off
        return next(iter(compiled.values())).entry_point if compiled else self.function

    def __call__(self, *arguments: Any) -> Any:
        return self.machine_code(*arguments)


def kernel(signature: str) -> Callable[[_F], _F]:
    """Return a decorator that compiles a function for one signature, to run without the GIL.

    A loop that sums must not also store to an array: the compiler would then choose between two
    orders of summation by memory address, and a seed would no longer fix the last bit.

    Args:
        signature: A word for each argument: f (float64), i (int64), u (uint64), b (bool), c
            (complex128) or g (a random generator), and for a C-ordered array its number of
            dimensions. An array is read-only unless its letter is a capital. So "f2 C1 i" is a
            float matrix, a complex vector that the kernel writes to, and an integer.
    """
    return lambda function: cast(Any, _Kernel(function, signature))


def exact_kernel(signature: str, calls: Callable[..., Any]) -> Callable[[Any], Any]:
    """Return a decorator that compiles a function whose arithmetic must round as Python's does.

    Args:
        signature: As for `kernel`, and A for an `array.array` of doubles.
        calls: The plain function of the same file that it calls.
    """
    return lambda function: _Kernel(function, signature, calls)
