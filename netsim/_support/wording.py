"""Formatting quantities, values and tables for people to read."""

import codecs
import math
import sys
import unicodedata
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
PREFIXED_UNITS = ("J", "W", "s", "Hz", "bit", "bit/s", "bit/J")
_SIGNS = {
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "…": "...",
    "µ": "u",
    "²": "^2",
    "→": "->",
    "Σ": "sum ",
    "√": "sqrt",
    "±": "+/-",
    "≈": "~",
    "∞": "inf",
    "\N{NO-BREAK SPACE}": " ",
}
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
SPELL_OUT = "netsim-spell-out"  # the name of an error handler for encodings


def si(value: float | None, unit: str, digits: int = 4) -> str:
    """Format a value with an SI prefix, so that 0.0123 and "J" give "12.3 mJ"."""
    if value is None:
        return "none"
    if 0 < abs(value) < 1e-14:  # what a solver leaves of a share that tends to 0
        return f"~0 {unit}"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    is_time = unit == "s"  # A time is never in ks, and needs more digits to tell slots apart.
    power = min(max(power, -4), 0 if is_time else 3)
    shown_digits = max(digits, 6 if is_time else 3)
    return f"{rounded / 1000.0**power:.{shown_digits}g} {_PREFIXES[power]}{unit}"


def duration(seconds: float) -> str:
    """Format a time in a unit that suits it, so that 90 gives "90 s" and 5400 gives "1.5 h"."""
    for unit, unit_s, least in (("d", 86400, 1), ("h", 3600, 1), ("min", 60, 10)):
        if seconds >= least * unit_s:
            return f"{float(f'{seconds / unit_s:.3g}'):g} {unit}"
    return si(float(seconds), "s")


def percent(share: float) -> str:
    """Format a share in percent. It is rounded down, so that 100% means all."""
    return f"{math.floor(share * 10_000 + 1e-9) / 100:g}%"


def plain(value: Any, digits: int = 4) -> str:
    """Format any stored value on one short line, with its control characters escaped."""
    if isinstance(value, list | tuple):
        is_long = len(value) > 5
        items = [plain(each, digits) for each in (value[:3] if is_long else value)]
        if is_long:
            items.append(f"… {len(value)} in all")
        return f"[{', '.join(items)}]"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
    text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    return text if text.isprintable() else "".join(c if is_text(c) else repr(c)[1:-1] for c in text)


def is_text(character: str) -> bool:
    """Return whether a character is safe to show: it does not control or reorder text."""
    control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return not control and unicodedata.bidirectional(character) not in _REORDERING


def _spell_out(error: Any) -> tuple[str, int]:
    """Replace a character that an encoding lacks with ASCII, such as ξ with "xi"."""
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if character in _SIGNS:
        spelt = _SIGNS[character]
    elif name.startswith("GREEK") and "LETTER" in name:
        spelt = name.rpartition(" ")[2].lower()
    else:
        spelt = ascii(character)[1:-1]
    return spelt, error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def for_console(text: str) -> str:
    """Return the text with each character that standard output cannot encode spelt out in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def count(number: int, noun: str) -> str:
    """Return a number with its noun in the singular or the plural, such as "3 sensors"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: list[list[str]], indent: str = "  ", left: int = 1) -> list[str]:
    """Return a table's lines, with the first `left` columns flush left and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append((indent + "  ".join(cells)).rstrip())
    return lines
