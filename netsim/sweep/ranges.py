"""Ranges of values as MATLAB writes them: 10:10:50, or 0dBm:5:30dBm."""

import re
from decimal import Decimal

from netsim._support.errors import InputError
from netsim.units import QUANTITY, written_unit

MOST_RUNS = 1_000_000


def expand(key: str, text: str) -> list[str] | None:
    """Write out FIRST:STEP:LAST or FIRST:LAST as typed values. Other text gives None.

    >>> expand("radio.uplink_power_w", "0dBm:5:10dBm")
    ['0dBm', '5dBm', '10dBm']
    """
    pieces = [each.strip() for each in text.split(":")]
    if len(pieces) < 2 or key == "name" or not QUANTITY.fullmatch(pieces[0]) or ".py:" in text:
        return None
    parts = [match for match in map(QUANTITY.fullmatch, pieces) if match]
    if len(parts) != len(pieces) or len(parts) > 3:
        raise InputError(f"a range of {key} is FIRST:STEP:LAST, as in 10:10:50, not {text!r}")
    unit = _common_unit(key, text, parts)

    # Decimal arithmetic makes 0.1:0.1:0.3 end exactly at 0.3.
    first = Decimal(parts[0][1])
    last = Decimal(parts[-1][1])
    step = Decimal(parts[1][1] if len(parts) == 3 else 1)
    what = f"the range {text} of {key}"
    if any(each and abs(each.adjusted()) > 300 for each in (first, step, last)):
        raise InputError(f"{what} has a number that is too large or too small")
    if step == 0 or (last - first) / step < 0:
        raise InputError(f"{what} is empty: steps of {step} do not lead from {first} to {last}")
    steps = int((last - first) / step)
    if steps >= MOST_RUNS:
        raise InputError(f"{what} has more than {MOST_RUNS:,} values")
    return [f"{first + n * step:f}{unit}" for n in range(steps + 1)]


def _common_unit(key: str, text: str, parts: list[re.Match[str]]) -> str:
    """Return the unit that a range's parts share, or "". A range in dBm may have a step in dB."""
    step_in_db = len(parts) == 3 and (parts[1][2] or "").lower() == "db"
    if step_in_db:
        parts = [parts[0], parts[2]]
    units = {written_unit(key, part[0]) for part in parts if part[2]}
    if None in units:
        raise InputError(f"{key} has no unit, unlike the range {text}")
    unit = str(next(iter(units), ""))
    if len(units) > 1 or (step_in_db and not unit.startswith("dB")):
        raise InputError(f"the range {text} of {key} has more than one unit; write it in one")
    return unit
