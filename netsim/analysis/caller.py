"""Text and defaults that suit whoever called: the command line, a script or a notebook."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

_typed = ContextVar("typed", default=False)


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Inside this, messages name flags and commands. It is also a decorator."""
    token = _typed.set(True)
    try:
        yield
    finally:
        _typed.reset(token)


def either(command: str, python: str) -> str:
    """The advice that the caller can follow."""
    return command if _typed.get() else python


def argument(name: str) -> str:
    """`--out` on the command line, and `out=` in Python."""
    return either(f"--{name}", f"{name}=")


class Unchosen(str):
    """A default that gives way to a metric of packets where the runs have deadlines.

    It equals the plain name, which a caller can still ask for.
    """


DEFAULT_METRIC = Unchosen("min_rate")


class Text(str):
    """A string that a notebook shows line by line, and not as one escaped literal."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
