"""Parsing dates, times of day and durations that are written as text."""

import re
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim.files import titles
from netsim.files.notes import DAY_S
from netsim.files.numerals import number
from netsim.files.table import Table
from netsim.files.vocabulary import SECONDS
from netsim.parameters.fields import check_choice

_SPELLED = re.compile(r"\d:\d|\d[-/.]\d+[-/.]\d|\d{8}T\d")
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? )?"
    r"(?P<clock>\d+:[0-5]\d(?::(?:[0-5]\d|60))?)(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)?",
    re.IGNORECASE,
)
_DATE_ALONE = re.compile(r"\d+[-/.]\d+[-/.]\d+( 00:00:00)?")
_LOCAL_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d(?!\d)),?(.*)")
_NAMED_MONTH = re.compile(r"(?=.*\d{4}).*\b(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)", re.I)
_HALF_DAY = re.compile(r"(\d+)(:[\d:.]+) ?([ap])m", re.IGNORECASE)
ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|[-+]\d\d(:?\d\d)?)$")
_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_ORDERS = ("day-first", "month-first")
_EXAMPLE = "2024-05-31 14:05:09.5"


class Timestamps(NamedTuple):
    """A parsed column of times.

    `kind` is "date", "duration", or "clock" for times that may be times of day or durations.
    """

    offsets_s: Floats  # from the earliest
    earliest_s: float  # since 1970, since the start, or since midnight
    kind: str
    earliest: str
    zone: str  # of the earliest, such as +02:00; empty for UTC and for none


def are_spelled(table: Table, j: int) -> bool:
    """Return whether a column holds dates or times as text, and not plain numbers."""
    first = table.cell(0, j)
    return number(first) is None and bool(_SPELLED.search(first)) and table.is_text(j)


def format_of(table: Table) -> str | None:
    """Return the layout of the times in strptime's codes, if the option `dates=` gives one."""
    stated = table.options.get("dates", "")
    return stated if "%" in stated else None


def are_dates_alone(table: Table, j: int) -> bool:
    return are_spelled(table, j) and all(map(_DATE_ALONE.fullmatch, set(table.cells(j))))


def are_clock_times(table: Table, j: int) -> bool:
    return bool(_CLOCK.fullmatch(table.cell(0, j))) and table.is_text(j)


def read_timestamps(table: Table, j: int, date: int | None, unit: str | None) -> Timestamps:
    """Parse column `j`, joined to the column `date` if given. `unit` is the unit in its title."""
    cells = table.cells(j)
    if date is not None:
        days = (cell.removesuffix(" 00:00:00") for cell in table.cells(date))
        cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    if _CLOCK.fullmatch(cells[0]) and not format_of(table):
        ticks, kind = _clock_times(table, j, cells, unit)
        ticks_per_s = 1e9
    else:
        dates = _formatted(table, j, cells) if format_of(table) else _dates(table, j, cells)
        ticks = dates.asi8
        ticks_per_s = _TICKS_PER_S[dates.unit]
        kind = "date"
    first = int(ticks.argmin())
    offsets_s = (ticks - ticks[first]) / ticks_per_s
    named = ZONE.search(cells[first])
    zone = named[2] if named and named[2].strip("Z+-:0") else ""
    return Timestamps(offsets_s, float(ticks[first] / ticks_per_s), kind, cells[first], zone)


def start_s(table: Table, start: str, dated: bool) -> float:
    """Return the option `start=` in seconds: since 1970 for a dated log, or else since midnight."""
    clock = _CLOCK.fullmatch(start)
    if clock and not dated:
        return _nanoseconds(clock, last_s=60) / 1e9
    moment = _parsed([start])
    if not dated or number(start) is not None or moment.isna()[0]:
        example = _EXAMPLE if dated else "14:05:09.5"
        raise InputError(f"{table.source}: start={start} is not a time such as {example}")
    return float(moment.asi8[0] / _TICKS_PER_S[moment.unit])


def _clock_times(table: Table, j: int, cells: list[str], unit: str | None) -> tuple[Ints, str]:
    """Return times without a date in nanoseconds, and their kind."""
    clocks = []
    for i, cell in enumerate(cells):
        clock = _CLOCK.fullmatch(cell)
        if clock is None:
            raise _no_time(table, i, j)
        clocks.append(clock)
    short = [clock for clock in clocks if clock["clock"].count(":") == 1]
    last_s = _last_part_s(table, j, short, unit) if short else 1
    nanoseconds = [_nanoseconds(clock, last_s) for clock in clocks]
    if max(nanoseconds) >= 2**63:
        raise _no_time(table, nanoseconds.index(max(nanoseconds)), j)
    is_duration = any(clock["days"] for clock in clocks) or (short and last_s == 1)
    return np.array(nanoseconds), "duration" if is_duration else "clock"


def _last_part_s(table: Table, j: int, short: list[re.Match[str]], unit: str | None) -> int:
    """Return 1 if a time such as 10:30 ends in seconds, and 60 if it ends in minutes."""
    said = titles.words(table.title(j))
    unit_s = SECONDS.get(unit or "")
    if any(clock["half"] for clock in short) or ("hh" in said and "ss" not in said):
        return 60
    titled_in_seconds = unit_s == 1 or ("ss" in said and "hh" not in said)
    if titled_in_seconds or any(clock["fraction"] for clock in short):
        return 1
    if unit_s == 60:
        return 60
    readings = {
        table.retitling({j: "time (hh mm)"}): "hours and minutes",
        table.retitling({j: "time (mm ss)"}): "minutes and seconds",
    }
    raise table.ambiguous(f"{short[0][0]!r} in {table.called(j)} has only two parts", readings)


def _nanoseconds(clock: re.Match[str], last_s: int) -> int:
    parts = [int(part) for part in clock["clock"].split(":")]
    if len(parts) == 2:
        parts = [0, *parts] if last_s == 1 else [*parts, 0]
    hours, minutes, seconds = parts
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].lower() == "pm" else 0)
    whole_s = int(clock["days"] or 0) * int(DAY_S) + 3600 * hours + 60 * minutes + seconds
    return whole_s * 10**9 + int((clock["fraction"] or "").ljust(9, "0")[:9])


def _dates(table: Table, j: int, cells: list[str]) -> Any:
    cells = [_with_iso_time(cell) for cell in cells]
    if _LOCAL_DATE.fullmatch(cells[0]):
        order = _order_of_dates(table, j, cells)
        cells = [_with_iso_date(cell, order) for cell in cells]
        table.remarks.append(f"dates taken as {order}")
    dates = _parsed(cells)
    if dates.isna().any():
        raise _no_time(table, int(dates.isna().argmax()), j)
    if len({bool(ZONE.search(cell)) for cell in cells}) > 1:
        table.warn(
            f"only some times in {table.called(j)} have a zone; the others were taken as UTC"
        )
    if table.worksheet and dates.year.min() < 1950:
        table.warn(
            f"{table.called(j)} has dates in {dates.year.min()}, so it was taken in days. "
            "If it holds plain numbers, format it as numbers"
        )
    return dates


def _formatted(table: Table, j: int, cells: list[str]) -> Any:
    import pandas as pd

    layout = format_of(table)
    try:
        dates = pd.to_datetime(cells, format=layout, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"{table.source}: dates={layout} is not a valid format: {error}") from None
    if dates.isna().any():
        i = int(dates.isna().argmax())
        raise InputError(f"{table.where(i, j)}: {cells[i]!r} does not fit dates={layout}")
    return dates


def _parsed(cells: list[str]) -> Any:
    """Return the cells as pandas dates in UTC, with NaT for each that is not a date."""
    import pandas as pd

    # Where the month has a name, it cannot be mistaken for the day.
    form = "mixed" if all(map(_NAMED_MONTH.match, cells)) else "ISO8601"
    return pd.to_datetime(cells, format=form, utc=True, errors="coerce")


def _with_iso_time(cell: str) -> str:
    """Rewrite a time with a decimal point, a 24-hour clock, and Z for UTC."""
    if "," in cell:
        cell = re.sub(r"(?<=:\d\d),(?=\d)", ".", cell)
    if cell[-1:].lower() == "m":
        cell = _HALF_DAY.sub(_in_24_hours, cell)
    return cell[:-4] + "Z" if cell.endswith((" UTC", " GMT")) else cell


def _in_24_hours(time: re.Match[str]) -> str:
    hours = int(time[1]) % 12 + (12 if time[3].lower() == "p" else 0)
    return f"{hours:02}{time[2]}"


def _with_iso_date(cell: str, order: str) -> str:
    date = _LOCAL_DATE.fullmatch(cell)
    if date is None:
        return cell
    first, _, second, year, time = date.groups()
    day, month = (first, second) if order == "day-first" else (second, first)
    century = "20" if len(year) == 2 else ""
    return f"{century}{year}-{month:0>2}-{day:0>2}{time}"


def _order_of_dates(table: Table, j: int, cells: list[str]) -> str:
    """Return "day-first" or "month-first", as the option `dates=` or an unambiguous date shows."""
    if "dates" in table.options:
        return check_choice("dates", table.options["dates"], _ORDERS)
    dates = [date for date in map(_LOCAL_DATE.fullmatch, cells) if date]
    if len(dates[0][4]) == 4:  # else the year may be what comes first
        if any(int(date[1]) > 12 for date in dates):
            return "day-first"
        if any(int(date[3]) > 12 for date in dates):
            return "month-first"
        if dates[0][2] == ".":
            return "day-first"
    fits = {
        "day-first": all(int(date[3]) <= 12 for date in dates),
        "month-first": all(int(date[1]) <= 12 for date in dates),
    }
    readings = {f"dates={order}": f"the {order.replace('-', ' ')}" for order in fits if fits[order]}
    doubt = (
        f"{cells[0]!r} in {table.called(j)} is not a time such as {_EXAMPLE}, "
        "and has no clear order of day and month"
    )
    raise table.ambiguous(doubt, readings)


def _no_time(table: Table, i: int, j: int) -> InputError:
    fault = f"{table.where(i, j)}: {table.cell(i, j)!r} is not a time such as {_EXAMPLE}"
    if i == 0:
        return InputError(f"{fault}. State another layout with an option like dates=%Y%m%d:%H%M")
    return InputError(f"{fault}. The option skip= leaves rows out")
