"""The option `skip`, which leaves out lines of a file before they are parsed."""

import math
import re
from collections.abc import Callable, Mapping

from netsim._support.errors import InputError

_SPAN = re.compile(r"([1-9]\d{0,17})(-(\d{0,18}))?")


def is_skipped(options: Mapping[str, str]) -> Callable[[int], bool]:
    """Return a function that tells whether a line, counted from 1, is left out."""
    spans = []
    for item in _items(options):
        span = _SPAN.fullmatch(item)
        last = float((span[3] or math.inf) if span[2] else span[1]) if span else 0
        if span is None or last < int(span[1]):
            raise InputError(
                "skip= takes how many lines to leave out at the top, as in skip=3, or lines "
                f"counted from 1, as in skip=1,3-4,900- and not {options['skip']!r}"
            )
        spans.append((int(span[1]), last))
    return lambda line: any(first <= line <= last for first, last in spans)


def also_skipping(options: Mapping[str, str], span: str) -> str:
    """Return the option that skips a span of lines, such as 3-4, besides those skipped already."""
    return "skip=" + ",".join([*_items(options), span])


def _items(options: Mapping[str, str]) -> list[str]:
    text = options.get("skip", "0").replace(" ", "")
    if text == "0":
        return []
    return [f"1-{text}"] if text.isdecimal() else text.split(",")
