"""Converting a log's column of times to seconds from the start of the run."""

import re
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.files import columns, timestamps, titles
from netsim.files.notes import DAY_S, WallClock
from netsim.files.numerals import number
from netsim.files.table import Table, whole
from netsim.files.vocabulary import DURATIONS, SECONDS, TIME

_SHEET_DAYS = (30_000, 57_000)  # a spreadsheet's dates from 1982 to 2056
_SHEET_1970_S = 25_569 * DAY_S
_UNIX_S = (1e8, 5e9)  # 1973 to 2128
_HOUR_S = 3600.0
_NO_UNIT = re.compile(r"of[ _]?day|day(?=[ _]?(time|\d))", re.IGNORECASE)  # time_of_day, day_1


class Times(NamedTuple):
    """Each row's time in seconds, and the date or time of day at time 0 if the log has one."""

    seconds: Floats
    clock: WallClock | None


def meaning_of(title: str) -> titles.Meaning:
    """Interpret a title as that of a time. Unknown text in brackets counts as a foreign unit."""
    said = titles.words(_NO_UNIT.sub(" ", title))
    meaning = titles.understand(said, TIME)
    if said[:1] == ["min"] and meaning.unit == "min":  # it may be a minimum
        meaning = meaning._replace(unknown=[*meaning.unknown, "min"])
    bracket = titles.bracketed(title)
    if bracket in SECONDS:
        return meaning._replace(unit=bracket)
    if bracket and set(titles.words(bracket)) & set(meaning.unknown):
        return meaning._replace(alien=[*meaning.alien, bracket])
    return meaning


def plain_title(table: Table, j: int) -> str:
    """Return a title to suggest for a column of times, with its own unit or else the likely one."""
    if timestamps.are_spelled(table, j):
        unit = meaning_of(table.title(j)).unit
        return f"time_{unit}" if unit else "time"
    # as in "uptimems"
    joined = re.search(rf"(?:time|stamp|epoch)({'|'.join(SECONDS)})$", table.title(j).lower())
    unit = meaning_of(table.title(j)).unit or (joined and joined[1])
    return f"time_{unit or unix_unit(table.values[:, j]) or 's'}"


def read_times(table: Table, j: int, date: int | None = None) -> Times:
    """Return the times in column `j`. `date` is the column of their dates, if there is one.

    Dates, times of day and Unix times count from the earliest, or from the file's `start=`.
    """
    if date is not None or timestamps.are_spelled(table, j) or timestamps.format_of(table):
        return _from_text(table, j, date)
    meaning = meaning_of(table.title(j))
    if meaning.alien:
        raise InputError(
            f"{table.source}: {table.called(j)} must hold times from the start, "
            "in s, ms, us, min, h or days"
        )
    values = columns.amounts(table, j)
    wrong = ~np.isfinite(values) | (values < 0)
    table.take([j]).refuse(wrong[:, None], "is not a time from the start of the run")
    unit = meaning.unit or "s"
    if meaning.unit is None and _are_timedeltas(table, j):
        table.remarks.append(f"{table.called(j)} taken as pandas' timedeltas, which are in days")
        values = np.round(values * DAY_S, 6)
    elif meaning.unit is None and table.header:
        _check_seconds(table, j)
        table.remarks.append(f"{table.called(j)} taken as seconds")
    _check_not_too_late(table, j, unit)
    columns.doubt_title(table, j, meaning, f"times in {unit} from the start", f"time_{unit}")
    columns.doubt_unit(table, j, unit, SECONDS)
    return _from_numbers(table, values, SECONDS[unit])


def _from_numbers(table: Table, values: Floats, unit_s: float) -> Times:
    on_clock = values.min() * unit_s > _UNIX_S[0]
    if not (on_clock or table.bare) and values.max() * unit_s > _UNIX_S[0]:
        table.warn(
            f"row {table.rows[int(values.argmax())]} seems to have a Unix time, but row "
            f"{table.rows[int(values.argmin())]} does not, so all count from the start of the run"
        )
    epoch_s = _SHEET_1970_S if on_clock and unit_s == DAY_S else 0.0
    start = table.options.get("start")
    zero = 0.0  # in the column's unit
    if start is not None:
        typed = number(start)
        if typed is None:
            typed = (timestamps.start_s(table, start, dated=on_clock) + epoch_s) / unit_s
        zero = typed
    elif on_clock:
        zero = float(values.min())
        table.remarks.append("clock times, counted from the earliest")
    clock = None
    if on_clock:
        clock = WallClock(zero * unit_s - epoch_s, dated=True, chosen=start is not None)
    seconds = (values - zero) * unit_s
    return Times(seconds if start is None else _from_start(table, seconds), clock)


def _from_text(table: Table, j: int, date: int | None) -> Times:
    spelled = timestamps.read_timestamps(table, j, date, meaning_of(table.title(j)).unit)
    offsets_s = spelled.offsets_s
    earliest_s = spelled.earliest_s
    titled_as_duration = not DURATIONS.isdisjoint(titles.words(table.title(j)))
    dated = spelled.kind == "date"
    is_duration = spelled.kind == "duration" or (titled_as_duration and not dated)
    start = table.options.get("start")
    if start is not None:
        zero_s = timestamps.start_s(table, start, dated)
        lead_s = round(earliest_s - zero_s, 6)  # a float holds a date to a fraction of a µs
        if spelled.zone and not timestamps.ZONE.search(start):
            _doubt_zone(table, spelled.zone, lead_s)
        clock = None if is_duration else WallClock(zero_s, dated, True, bool(spelled.zone))
        return Times(_from_start(table, offsets_s + lead_s), clock)
    if is_duration:
        table.remarks.append(f"{table.called(j)} taken as durations from the start")
        return Times(np.round(earliest_s + offsets_s, 9), None)
    if not dated and offsets_s.max() > DAY_S / 2:
        table.warn(
            "the times of day span over 12 hours; if they pass midnight, give their dates too"
        )
    elif not dated and 0 < earliest_s < _HOUR_S:
        table.warn(
            f"{table.called(j)} was taken as times of day, counted from the earliest. "
            f"If they are durations from the start, give {table.option('start=00:00:00')}"
        )
    table.remarks.append(f"time 0 is {spelled.earliest}")
    return Times(offsets_s, WallClock(earliest_s, dated, False, bool(spelled.zone)))


def _from_start(table: Table, seconds: Floats) -> Floats:
    """Check times that count from the option `start=`, and set to 0 those rounded just below."""
    start = table.options["start"]
    if not abs(seconds).min() < _UNIX_S[0]:
        raise InputError(
            f"{table.source}: start={start} must be a time in the log or near it, "
            f"but it is {abs(seconds).min():g} s from the nearest row"
        )
    table.remarks.append(f"time 0 is {start}")
    return np.where(seconds >= -1e-6, np.maximum(seconds, 0), seconds)


def _doubt_zone(table: Table, zone: str, lead_s: float) -> None:
    """Refuse or warn of an option `start=` without a time zone, in a log whose times have one."""
    start = table.options["start"]
    moment = start if ":" in start else f"{start}T00:00"
    doubt = f"the times are in the zone {zone}, but start={start} names none"
    readings = {f"start={moment}{zone}": "that zone", f"start={moment}Z": "UTC"}
    if lead_s < 0:
        raise table.ambiguous(doubt, readings)
    table.warn(
        f"{doubt}, and was taken as UTC. For that zone, give {table.option(next(iter(readings)))}"
    )


def _are_timedeltas(table: Table, j: int) -> bool:
    """Return whether a workbook's column holds timedeltas that pandas wrote.

    pandas writes them as days, in a number format that hides the fraction.
    """
    if table.formats.get(table.columns[j]) != "0":
        return False
    days = table.values[:, j]
    in_whole_microseconds = whole(np.round(days * DAY_S * 1e6, 2)).all()
    return bool(in_whole_microseconds and not whole(np.round(days * 1e6, 4)).all())


def _check_seconds(table: Table, j: int) -> None:
    """Refuse or warn of a column without a unit if there are signs that it is not in seconds."""
    first = table.values[:, j].min()
    if _SHEET_DAYS[0] < first < _SHEET_DAYS[1]:
        raise table.ambiguous(
            f"{table.called(j)} starts at {first:g}, which may be seconds or a spreadsheet's date",
            {table.retitling({j: "time_days"}): "dates", table.retitling({j: "time_s"}): "seconds"},
        )
    for word in titles.words(f"{table.preamble} {table.name}"):
        if len(word) > 1 and SECONDS.get(word, 1) != 1:
            table.warn(
                f"its title mentions {word!r}, but {table.called(j)} was taken as seconds. "
                f"For {word}, give {table.option(table.retitling({j: f'time_{word}'}))}"
            )
            return


def _check_not_too_late(table: Table, j: int, unit: str) -> None:
    values = table.values[:, j]
    if values.max() * SECONDS[unit] > _UNIX_S[1]:
        i = int(values.argmax())
        doubt = f"{table.cell(i, j)} in row {table.rows[i]} is too late for a time in {unit}"
        likely = unix_unit(values)
        readings = {table.retitling({j: f"time_{likely}"}): f"Unix times in {likely}"}
        raise table.ambiguous(doubt, readings if likely else {})


def unix_unit(values: Floats) -> str | None:
    """Return the unit in which all the values are Unix times from 1973 to 2128, or None."""
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX_S[0] < values.min() * SECONDS[unit] and values.max() * SECONDS[unit] < _UNIX_S[1]:
            return unit
    return None
