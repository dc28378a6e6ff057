"""Units: multipliers for Python code, and a parser for quantities typed on the command line.

netsim's quantities are in SI units. Multiply a number by one of the constants here to convert it,
as in `20 * mW`.
"""

import decimal
import math
import re
from decimal import Decimal
from typing import NamedTuple

from netsim._support.errors import InputError

__all__ = ["GHz", "MHz", "day", "dbm", "hour", "kHz", "mJ", "mW", "minute", "ms", "uJ", "uW"]

mW = mJ = ms = 1e-3
uW = uJ = 1e-6
kHz = 1e3
MHz = 1e6
GHz = 1e9
minute = 60.0
hour = 3600.0
day = 86400.0

# Two spellings of one quantity, such as 100 * uJ and 0.1 * mJ, differ by less than this share.
ROUND_OFF = 1e-12

# Typed quantities are worked out in decimals and rounded once, so that 100uJ is exactly 0.1mJ.
_DECIMALS = decimal.Context(prec=60, traps=[])
_PREFIXES = {
    "": Decimal(1),
    "n": Decimal("1e-9"),
    "u": Decimal("1e-6"),
    "µ": Decimal("1e-6"),
    "μ": Decimal("1e-6"),
    "m": Decimal("1e-3"),
    "k": Decimal("1e3"),
    "M": Decimal("1e6"),
    "G": Decimal("1e9"),
}
_LONG_TIMES_S = {"min": Decimal(60), "h": Decimal(3600), "d": Decimal(86400)}
_SUFFIXES = {
    "w": "W",
    "j": "J",
    "f": "F",
    "v": "V",
    "s": "s",
    "hz": "Hz",
    "m": "m",
    "bits": "bit",
    "bit": "bit",
    "m2": "m²",
    "mps": "m/s",
}
_UNPREFIXED = {"db": "dB", "dbm": "dBm", "deg": "deg", "rad": "rad", "mbps": "Mbit/s"}
# A number, and perhaps a unit such as mW or m/s.
QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+(?:/[^\W\d]+)*)?")


class _Level(NamedTuple):
    """A logarithmic unit of power, and the power in dBm that its level 0 stands for."""

    name: str
    zero_dbm: int


_LEVELS = {"dbm": _Level("dBm", 0), "dbw": _Level("dBW", 30)}


def dbm(level: float) -> float:
    """Convert a power from dBm to watts.

    Args:
        level: The power in dBm: a number, or an array of any shape.

    Returns:
        10^(level/10) mW, in W.

    Example:
        >>> netsim.units.dbm(20)
        0.1
    """
    return 10 ** (level / 10) * mW


def split_unit(key: str) -> tuple[str, str | None]:
    """Split a setting's name into its stem and the unit that its ending stands for.

    >>> split_unit("floor_j"), split_unit("speed_m_per_s"), split_unit("slots")
    (('floor', 'J'), ('speed', 'm/s'), ('slots', None))
    """
    known = _SUFFIXES | _UNPREFIXED
    words = key.split("_")
    divisors = ""
    while len(words) > 2 and words[-2] == "per" and words[-1] in known:
        divisors = f"/{known[words[-1]]}{divisors}"
        words = words[:-2]
    if len(words) > 1 and words[-1] in known:
        return "_".join(words[:-1]), known[words[-1]] + divisors
    return "_".join(words), f"1{divisors}" if divisors else None


def unit_of(key: str) -> str | None:
    """Return the unit that a name ends in, such as "J" for `floor_j`, or None."""
    return split_unit(key)[1]


def written_unit(key: str, text: str) -> str | None:
    """Return the unit in a typed value as it is printed, such as "µW" for `5uW`, or None.

    A unit that does not fit the setting `key` is refused.
    """
    match = QUANTITY.fullmatch(text.strip())
    unit = unit_of(key)
    if match is None or match[2] is None or unit is None:
        return None
    written = match[2]
    level = _level(unit, written)
    if level is not None:
        return level.name
    if unit == "s" and written in _LONG_TIMES_S:
        return written
    prefix = "M" if written == "mhz" else written[: -len(unit)]
    # Only the prefix is case-sensitive: mW is not MW.
    fits = written.lower().endswith(unit.lower()) and prefix in _PREFIXES
    if not fits or (prefix and unit in _UNPREFIXED.values()):
        allowed = {"W": "W or dBm", "s": "s, min, h or d"}.get(unit, unit)
        raise InputError(f"{key} is in {allowed}, but {text!r} is in {written!r}")
    return ("µ" if prefix in ("u", "μ") else prefix) + unit


def _level(unit: str, written: str) -> _Level | None:
    return _LEVELS.get(written.lower()) if unit == "W" else None


def parse_quantity(key: str, text: str) -> float | None:
    """Return a typed quantity such as `20mW` in SI units, or None if the text is not a quantity.

    Its unit must fit the one that the setting's name `key` ends in.
    """
    match = QUANTITY.fullmatch(text)
    written = written_unit(key, text)
    unit = unit_of(key)
    if match is None or written is None or unit is None:
        return None
    number = _DECIMALS.create_decimal(match[1])
    level = _level(unit, written)
    if level is None:
        return float(_DECIMALS.multiply(number, _size(unit, written)))
    level_dbm = min(float(_DECIMALS.add(number, level.zero_dbm)), 3000.0)  # more would overflow
    if level_dbm % 10 == 0:  # a power of ten, which can also be typed in watts
        return float(f"1e{int(level_dbm) // 10 - 3}")
    return dbm(level_dbm)


def _size(unit: str, written: str) -> Decimal:
    """Return the size of the `written` unit, measured in the SI `unit`."""
    return _LONG_TIMES_S.get(written) or _PREFIXES[written.removesuffix(unit)]


def from_si(value: float, unit: str, written: str) -> float:
    """Convert a value from the SI `unit` to the `written` one, such as from W to mW or to dBm.

    The result is rounded to a number that a user could have typed. For dBm and dBW, the power must
    be above 0.
    """
    level = _level(unit, written)
    if level is not None:
        return round(10 * math.log10(value / mW) - level.zero_dbm, 9) + 0.0  # never −0.0
    return float(f"{value / float(_size(unit, written)):.14g}")
