"""Finding the arguments that a user's function takes."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

from netsim._support.errors import InputError


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Return a function's signature, even if an annotation names something that is undefined.

    From Python 3.14 on, an annotation may name what only a type checker imports. Such a function is
    valid, but `inspect.signature` fails on it by default.
    """
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def check_takes(what: str, function: Callable[..., Any], *arguments: str) -> None:
    """Raise `InputError` unless a function can be called with these one or two arguments."""
    try:
        signature(function).bind(*arguments)
    except TypeError:
        number = "one argument" if len(arguments) == 1 else "two arguments"
        raise InputError(
            f"{what} must take {number}, the {' and the '.join(arguments)}; "
            "any others need defaults"
        ) from None
