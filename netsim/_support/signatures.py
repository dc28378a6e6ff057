"""Finding the arguments that a user's function takes."""

import inspect
import sys
from collections.abc import Callable
from typing import Any


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Return a function's signature, even if an annotation names something that is undefined.

    From Python 3.14 on, an annotation may name what only a type checker imports. Such a function is
    valid, but `inspect.signature` fails on it by default.
    """
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)
