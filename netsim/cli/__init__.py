"""The `netsim` command, which parses its arguments, calls the library and prints the results."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from netsim._support.errors import InputError, NetsimWarning, RunError
from netsim._support.wording import SPELL_OUT
from netsim.cli.parser import build_parser

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    The status is 0 for success, 1 for a failed run or audit, 2 for bad input, and 130 after Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)  # a Windows console may have no Greek
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    with warnings.catch_warnings():
        warnings.simplefilter("always", NetsimWarning)
        warnings.showwarning = _show_warning
        try:
            # Imported only now, so that a command loads no more than it uses.
            module = import_module(f"netsim.cli.{options.module}")
            status = getattr(module, f"do_{options.command}")(options)
            sys.stdout.flush()
            return status or 0
        except (InputError, RunError) as error:
            print(f"netsim: error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt as error:
            print(f"netsim: {str(error) or 'interrupted'}", file=sys.stderr)
            return 130
        except BrokenPipeError:  # a reader such as `head` has closed the pipe
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (OSError, MemoryError) as error:
            print(f"netsim: error: {str(error) or 'out of memory'}", file=sys.stderr)
            return 1


def _show_warning(
    message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    where = "" if issubclass(category, NetsimWarning) else f" ({filename}, line {lineno})"
    print(f"netsim: warning: {message}{where}", file=sys.stderr)
