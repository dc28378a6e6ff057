"""Finding and reading the two columns that all recorded logs have: the sensor and the time."""

import enum
import itertools
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files import senders, times, timestamps, titles, unused_columns, vocabulary
from netsim.files.notes import Log
from netsim.files.opening import as_table
from netsim.files.table import Table, counts, whole

_TIME_LIKE = re.compile(r"time|stamp|epoch|clock|zeit|_at$|[a-z]At$", re.IGNORECASE)
_ROW_NUMBERS = {"no", "nr", "num", "number", "index", "idx", "row", "#"}
_NEITHER = {"frame", "step", "slot", "dt", "rssi", "snr"}
_MOST_OFFERS = 3


class _Rank(enum.IntEnum):
    """How likely a title is to be that of the senders' column. The likeliest rank comes first."""

    THING = enum.auto()  # vehicle_id, dev_eui
    SENDER = enum.auto()  # src
    ID = enum.auto()
    NAME = enum.auto()
    PARTLY = enum.auto()  # wpan.src16
    OTHER_ID = enum.auto()  # index, order_id
    NONE = enum.auto()


class LogColumns(NamedTuple):
    """The columns of a log's sensor and time. The date may have a column of its own."""

    sensor: int | None
    time: int
    date: int | None = None


def open_log(source: str, given: Any, options: Collection[str] = ()) -> Table:
    """Open a log as a table. It may have these `options` besides those that every log takes."""
    table = as_table(source, given, ("start", "dates", *senders.OPTIONS, *options), paired=True)
    shifted = table.loose_header and not table.title(0)
    if shifted and not (counts(table.values[:, 0]) or table.is_text(0)):
        table.warn(
            "the header has one title fewer than the rows have cells, so the first column was "
            "taken as row labels. Check for commas inside the numbers"
        )
    return table


def find_columns(table: Table, axes: bool = False, needs_sensor: bool = True) -> LogColumns:
    """Return the columns of the sensor and of the time, which are found by their titles.

    Args:
        table: The log.
        axes: Whether the log also has coordinates, which an error's suggestion then names.
        needs_sensor: Whether it must have a column of sensors.
    """
    when = _titled_as_times(table)
    date = None
    if len(when) == 2:
        for day, clock in (when, when[::-1]):
            if timestamps.are_dates_alone(table, day) and timestamps.are_clock_times(table, clock):
                date = day
                when = [clock]
    who = _titled_as_sensors(table)
    if len(when) != 1 or len(who) > 1 or (needs_sensor and not who):
        raise _refusal(table, when, date, axes, needs_sensor or bool(who))
    if who:
        _check_not_row_numbers(table, who[0])
    return LogColumns(who[0] if who else None, when[0], date)


def read_log(table: Table, at: LogColumns) -> tuple[Floats, Floats, Log]:
    """Return each row's sensor, each row's time in seconds, and the log's clock and ids.

    The sensor is 0 if the log has no such column. A row from before the option `start=` has a
    negative time.
    """
    times_s, clock = times.read_times(table, at.time, at.date)
    sensors = np.zeros(len(table.rows))
    sensor_of: dict[str, int] = {}
    if at.sensor is not None:
        sensors, sensor_of = senders.read_sensors(table, at.sensor)
    if not table.bare:
        _doubt_restart(table, sensors, times_s)
    return sensors, times_s, Log(table.brief, table.file, table.options, clock, sensor_of)


def other_columns(table: Table, at: LogColumns, used: Sequence[int] = ()) -> list[int]:
    """Return the columns that are not read, and warn of any that could change the log's meaning."""
    others = unused_columns.left_out(table, {*(j for j in at if j is not None), *used})
    groups = unused_columns.titled(table, others, vocabulary.GROUPS | vocabulary.VALIDITY)
    unused_columns.doubt_groups(table, groups, "as one recording")
    spelled = timestamps.are_spelled(table, at.time)
    in_whole_units = not spelled and whole(table.values[:, at.time]).all()
    dates_alone = spelled and timestamps.are_dates_alone(table, at.time)
    for j in others:
        said = titles.words(table.title(j))
        is_fraction = len(said) == 1 and vocabulary.SECONDS.get(said[0], 1) < 1  # as usec
        completes_seconds = is_fraction and (spelled or in_whole_units)
        completes_date = dates_alone and timestamps.are_clock_times(table, j)
        if completes_seconds or completes_date:
            table.warn(
                f"{table.called(j)} may be the rest of the time in {table.called(at.time)}, "
                "but was left out. If it is, join the two"
            )
    return others


def sorted_once(table: Table, at: LogColumns, rows: Floats, clash: str) -> Floats:
    """Sort rows of sensor, time and values by sensor and time, and drop the repeated ones.

    Two rows that differ only in their values are refused. `clash` words that fault for the message.
    """
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    ordered = rows[order]
    as_before = (ordered[1:] == ordered[:-1]) | np.isnan(ordered[1:])
    repeated = as_before[:, :2].all(axis=1)
    differs = repeated & ~as_before.all(axis=1)
    if differs.any():
        n = int(differs.argmax())
        i = order[n + 1]
        who = "it" if at.sensor is None else f"sensor {table.cell(i, at.sensor)}"
        both = f"rows {table.rows[order[n]]} and {table.rows[i]}"
        doubt = f"{who} is listed twice at one time, {clash}: {both}"
        groups = unused_columns.titled(table, range(table.width), vocabulary.GROUPS)
        raise table.ambiguous(doubt, unused_columns.by_group(table, groups))
    if repeated.any():
        table.remarks.append(f"{count(int(repeated.sum()), 'repeated row')} left out")
    return ordered[np.append(True, ~repeated)]


def _titled_as_times(table: Table) -> list[int]:
    """Return the columns that are titled or typed as times.

    A title that names another quantity, such as `time_on_air`, counts only if there is no other.
    """
    named = unused_columns.titled(table, range(table.width), vocabulary.TIME.names)
    likely = [j for j in named if _may_be_time(table, j)]
    typed = [j for j, column in enumerate(table.columns) if column in table.timed]
    if typed and typed[0] < table.indexed:
        return [j for j in likely if _outranks_index(table, j)] or typed[:1]
    return likely or typed or named


def _outranks_index(table: Table, j: int) -> bool:
    """Return whether a column is surely the time, although its frame also has an index of times."""
    is_understood = not times.meaning_of(table.title(j)).unknown
    is_temperature = table.title(j) == "T"
    is_whole_time = not timestamps.are_dates_alone(table, j)
    return j >= table.indexed and is_understood and is_whole_time and not is_temperature


def _may_be_time(table: Table, j: int) -> bool:
    return not times.meaning_of(table.title(j)).alien or timestamps.are_spelled(table, j)


def _titled_as_sensors(table: Table) -> list[int]:
    ids = [
        j
        for j, title in enumerate(table.header)
        if titles.names_ids(title) and titles.role(title) != "ap"
    ]
    by_role = [j for j in ids if titles.role(table.title(j))]
    nodes = [j for j in ids if "node" in table.title(j).lower()]
    plain = [j for j in ids if not table.title(j).startswith("Unnamed")]
    things = [j for j in range(table.width) if _rank_as_sensor(table.title(j)) is _Rank.THING]
    return by_role or nodes or plain or things


def _rank_as_sensor(title: str) -> _Rank:
    said = set(titles.words(title))
    if said & (vocabulary.HEARERS | vocabulary.RECEIVERS) or title.startswith("Unnamed"):
        return _Rank.NONE
    things = vocabulary.ROLES["sensor"] | vocabulary.THINGS | vocabulary.ADDRESSES
    things |= {f"{thing}id" for thing in things}
    if not said or not said <= things | vocabulary.ID | vocabulary.SENDERS:
        if said & (things | vocabulary.SENDERS):
            return _Rank.PARTLY
        return _Rank.OTHER_ID if "id" in said else _Rank.NONE
    if said & things:
        return _Rank.THING
    if said & vocabulary.SENDERS:
        return _Rank.SENDER
    if said & _ROW_NUMBERS:
        return _Rank.OTHER_ID
    return _Rank.ID if said & {"id", "ids"} else _Rank.NAME


def _check_not_row_numbers(table: Table, j: int) -> None:
    """Refuse or warn of a column of sensors that may only number the rows, like a database's id."""
    if _rank_as_sensor(table.title(j)) <= _Rank.SENDER or _repeats(table, j):
        return
    rivals = [k for k in range(table.width) if _rank_as_sensor(table.title(k)) <= _Rank.SENDER]
    rivals = [k for k in rivals if _repeats(table, k)]
    if rivals:
        readings = {table.retitling({k: "sensor"}): table.called(k) for k in (*rivals, j)}
        raise table.ambiguous(
            f"{table.called(j)} may number the rows, and not the sensors", readings
        )
    if len(table.rows) > 2 and (np.diff(table.values[:, j]) > 0).all():
        table.warn(
            f"{table.called(j)} rises in every row, so each row is a sensor of its own. "
            f"If that is right, give {table.option(table.retitling({j: 'sensor'}))}"
        )


def _repeats(table: Table, j: int) -> bool:
    return len(set(table.labels(j))) < len(table.rows)


def _refusal(
    table: Table, when: list[int], date: int | None, axes: bool, with_sensor: bool
) -> InputError:
    """Return the error for a log whose columns are unclear. It offers the likeliest ones."""
    rivals = dict.fromkeys([*when, *_titled_as_sensors(table)], "skip")
    readings = {}
    for time in when or _likely_times(table, with_sensor):
        if not _may_be_time(table, time):
            continue
        own = {time: times.plain_title(table, time)}
        if date is not None:
            own[date] = "date"
        as_time = f"{table.called(time)} as {own[time]}"
        if not with_sensor:
            readings[table.retitling(rivals | own)] = as_time
            continue
        for sensor in _likely_sensors(table, own):
            chosen = {sensor: "sensor", **own}
            if axes and not table.header:
                chosen |= _likely_axes(table, chosen)
            meaning = f"{table.called(sensor)} as the sensor and {as_time}"
            readings[table.retitling(rivals | chosen)] = meaning
    needs = "one column for the sensor and one" if with_sensor else "one column"
    header = f"its header is {list(table.header)}" if table.header else "it has no header"
    doubt = f"it needs {needs} for the time from the start, but {header}"
    if not readings:
        doubt += ". Title them as in sensor,time_s"
    if table.preamble and table.header:
        doubt += ". If the titles are in another line, leave out the rest with the option skip="
    if table.header and not (table.file or table.indexed):
        doubt += ". A frame's index of whole numbers counts as a column once it has a name"
    return table.ambiguous(doubt, dict(itertools.islice(readings.items(), _MOST_OFFERS)))


def _likely_axes(table: Table, taken: Collection[int]) -> dict[int, str]:
    """Return the next numeric columns as x and y. A third is z only if no more follow."""
    free = [j for j in range(table.width) if j not in taken and not table.is_text(j)]
    return dict(zip(free, "xyz" if len(free) == 3 else "xy", strict=False))


def _likely_times(table: Table, with_sensor: bool) -> list[int]:
    """Return the columns that can be times, preferring those that look or are titled like times."""
    columns = range(table.width)
    spelled = [j for j in columns if timestamps.are_spelled(table, j) and not _is_address(table, j)]
    numeric = [j for j in columns if (table.values[:, j] >= 0).all()]
    titled = [
        j
        for j in numeric
        if _TIME_LIKE.search(table.title(j)) or times.meaning_of(table.title(j)).unit
    ]
    if spelled or titled:
        return spelled + titled
    free = [j for j in numeric if _rank_as_sensor(table.title(j)) is _Rank.NONE]
    free = [j for j in free if not _names_other(table.title(j))]
    in_order = [j for j in free if (np.diff(table.values[:, j]) >= 0).all()]
    unix = [j for j in in_order if times.unix_unit(table.values[:, j])]
    # Without a hint, the usual order is the sensor and then the time.
    ids_first = with_sensor and whole(table.values[:, 0]).all()
    return unix or sorted(free, key=lambda j: (j == 0 and ids_first, j))


def _names_other(title: str) -> bool:
    """Return whether a title says that its column is neither the sensor nor the time."""
    said = set(titles.words(title))
    return bool(said & (vocabulary.MEASURES | vocabulary.WATTS.keys()) or title.lower() in _NEITHER)


def _is_address(table: Table, j: int) -> bool:
    """Return whether a column holds addresses, such as 10.0.0.1, which only look like times."""
    return re.fullmatch(r"(\d+\.){3}\d+|(\w*:){3,}\w*|\w*::[\w:]*", table.cell(0, j)) is not None


def _likely_sensors(table: Table, taken: Collection[int]) -> list[int]:
    """Return the columns that can be ids: those with the likeliest titles, or else all of them."""
    ranks = {
        j: _rank_as_sensor(table.title(j))
        for j in range(table.width)
        if j not in taken
        and not _names_other(table.title(j))
        and (np.isnan(table.values[:, j]) | whole(table.values[:, j])).all()
        and not (table.values[:, j] < 0).any()
    }
    titled = [j for j, rank in ranks.items() if rank < _Rank.NONE]
    return sorted(titled, key=ranks.__getitem__) or list(ranks)


def _doubt_restart(table: Table, sensors: Floats, times_s: Floats) -> None:
    """Warn where a log that is otherwise in order goes back in time, as when a clock restarts."""
    order = np.argsort(sensors, kind="stable")
    steps_s = np.diff(times_s[order])
    same_sensor = np.diff(sensors[order]) == 0
    back = same_sensor & (steps_s < -np.ptp(times_s) / 2)
    in_order = np.count_nonzero(same_sensor & (steps_s > 0))
    if back.any() and in_order >= 4 * np.count_nonzero(same_sensor & (steps_s < 0)):
        row = table.rows[order[1:][back].min()]
        table.warn(
            f"the time goes back in row {row}, and the rows were sorted. "
            "If a clock restarted there, or a second recording begins, split the file"
        )
