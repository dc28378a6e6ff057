"""Text and defaults that suit whoever called: the command line, a script or a notebook."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

_typed = ContextVar("typed", default=False)


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Make messages name flags and commands, within a `with` block or a decorated function."""
    token = _typed.set(True)
    try:
        yield
    finally:
        _typed.reset(token)


def either(command: str, python: str) -> str:
    """Return the wording that suits the caller: `command` on the command line, else `python`."""
    return command if _typed.get() else python


def argument(name: str) -> str:
    """Return an option's name as the caller writes it, such as `--out` or `out=`."""
    return either(f"--{name}", f"{name}=")


class Unchosen(str):
    """The name of a default metric, which a packet metric replaces if the runs have deadlines.

    Its type tells it apart from the same name that a caller has asked for.
    """


DEFAULT_METRIC = Unchosen("min_rate")


class Text(str):
    """A string that a notebook shows line by line, and not as one escaped literal."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
