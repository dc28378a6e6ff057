"""netsim's exceptions and warnings, and the wording that their messages share."""

import contextlib
import difflib
import os
import re
import sysconfig
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """A scenario, a file or an argument is not valid. The message names the cause.

    >>> netsim.Radio(antennas=0)
    Traceback (most recent call last):
    netsim.InputError: Radio.antennas must be at least 1, not 0
    """

    __module__ = "netsim"  # as users import it, in tracebacks and pickles


class RunError(RuntimeError):
    """A run failed, or a decision broke a constraint.

    Attributes:
        folder: Where the slots before the failure are stored, or None if nothing is.

    >>> netsim.Simulation("site_files").step(netsim.policies.Decision(delta=0, theta=[99]))
    Traceback (most recent call last):
    netsim.RunError: ...99...
    """

    __module__ = "netsim"
    folder: Path | None = None


class NetsimWarning(UserWarning):
    """A result or an input deserves a second look. A run's summary also lists its warnings.

    To make them errors:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=netsim.NetsimWarning):
    ...     netsim.evaluate_link("hall50m")
    Traceback (most recent call last):
    netsim.NetsimWarning: with 200 sensors active, the asymptotic link model overstates the rate ...
    """

    __module__ = "netsim"


_quiet = ContextVar("quiet", default=False)


def warn(message: str) -> None:
    """Issue a `NetsimWarning`, unless the caller is inside `quietly`."""
    if not _quiet.get():
        warnings.warn(message, NetsimWarning, stacklevel=3)


@contextlib.contextmanager
def quietly(quiet: bool = True) -> Iterator[None]:
    """Suppress netsim's warnings in this thread.

    Python's warning filters are left alone, because they belong to the user and affect all threads.
    """
    token = _quiet.set(quiet or _quiet.get())
    try:
        yield
    finally:
        _quiet.reset(token)


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `valid`. It suggests the closest ones."""
    names = list(valid)
    text = str(name).lower()
    in_another_case = [each for each in names if each.lower() == text]
    containing = [each for each in names if text and text in each.lower()]
    near = in_another_case or difflib.get_close_matches(text, names, 3) or containing[:3]
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    listed = f" Valid: {', '.join(names)}." if 0 < len(names) <= 30 else ""
    return InputError(f"unknown {what} {name!r}.{hint}{listed}")


def blame(error: BaseException) -> str:
    """Describe an exception in one line, with the last line of the user's code in its traceback."""
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})"
    if isinstance(error, RuntimeError) and "Invalid yield value" in str(error):
        hint = "a process must yield an event, as in `yield network.wait(seconds)`"
        place = re.search(r'File "(.+)", line (\d+)', str(error))  # which SimPy puts in its text
        return f"{hint} ({place[1]}, line {place[2]})" if place else hint
    if isinstance(error, RuntimeError) and isinstance(error.__cause__, StopIteration):
        error = error.__cause__  # Python replaces it when it leaves a generator
    text = str(error)
    if not isinstance(error, InputError | RunError):
        text = f"{type(error).__name__}: {text}"
    while error.__cause__ is not None and type(error.__cause__) is type(error):
        error = error.__cause__  # SimPy re-raises copies
    frames = traceback.extract_tb(error.__traceback__)
    users = [frame for frame in frames if _is_users_file(frame.filename)]
    return f"{text} ({users[-1].filename}, line {users[-1].lineno})" if users else text


def _is_users_file(filename: str) -> bool:
    package = f"{Path(__file__).parent.parent}{os.sep}"
    libraries = (package, sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    return not filename.startswith(("<", *libraries))
