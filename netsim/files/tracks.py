"""Reading recorded tracks, which say where each sensor was at which time."""

from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files import logs, senders, titles, unused_columns, vocabulary
from netsim.files.axes import find_axes, in_metres, lacks_axes
from netsim.files.notes import Note, noted
from netsim.files.table import Table
from netsim.parameters.fields import check_choice


def read_tracks(source: str, given: Any) -> Note:
    """Read tracks as rows of sensor, time_s, x_m, y_m and z_m, sorted by sensor and time.

    z_m is NaN if it is not given. An array without titles must have those columns, with or without
    z.
    """
    table = logs.open_log(source, given, ("scale", "origin", "gaps"))
    if table.bare and table.width in (4, 5):
        at = logs.LogColumns(0, 1)
        axes = list(range(2, table.width))
    else:
        at = logs.find_columns(table, axes=True)
        axes = find_axes(table)
        if not axes:
            raise lacks_axes(table)
    sensors, times_s, log = logs.read_log(table, at)
    others = logs.other_columns(table, at, axes)
    unused_columns.doubt_groups(
        table, unused_columns.titled(table, others, vocabulary.FLOORS), "on one floor"
    )
    if titles.role(table.title(axes[0])) == "ap":
        table.warn(f"{table.called(axes[0])} names an AP's place, but was taken as the sensor's")
    if len(axes) == 3 and table.missing(axes[2]).all():
        axes = axes[:2]
    rows = np.full((len(table.rows), 5), np.nan)
    rows[:, 0] = sensors
    rows[:, 1] = times_s
    located = _located(table, axes)
    if not located.all():
        rows = rows[located]
        table = table.take_rows(np.flatnonzero(located).tolist())
    rows[:, 2 : 2 + len(axes)] = in_metres(table, axes)
    rows = _from_the_start(table, logs.sorted_once(table, at, rows, "in two places"))
    times_s = rows[:, 1]
    if senders.numbering_is_open(table, dict(log.sensors)) and sensors.min() == 1:
        option = table.option("first_id=1")
        table.warn(f"sensors were counted from 0. If 1 is the site's first, give {option}")
    waypoints = f"{count(len(rows), 'waypoint')} of {count(len(np.unique(sensors)), 'sensor')}"
    return noted(table, rows, f"{waypoints}, {times_s.min():g} to {times_s.max():g} s", log=log)


def _located(table: Table, axes: list[int]) -> Bools:
    """Return which rows have all their coordinates. Refuse the others unless `gaps=` is given."""
    missing = np.column_stack([table.missing(j) for j in axes])
    located = np.count_nonzero(missing, axis=1) == 0
    if "gaps" in table.options:
        check_choice("gaps", table.options["gaps"], ("skip",))
        table.remarks.append(f"{count(int((~located).sum()), 'row')} without a position left out")
    if not located.any():
        raise InputError(f"{table.source} has no row with a complete position")
    if not (located.all() or "gaps" in table.options):
        i, axis = np.argwhere(missing)[0]
        raise InputError(
            f"{table.where(i, axes[axis])}: the position is missing (empty or NaN). "
            f"To go straight on to the next one, give {table.option('gaps=skip')}"
        )
    return located


def _from_the_start(table: Table, rows: Floats) -> Floats:
    """Return the waypoints from time 0 on, with each earlier track interpolated to time 0."""
    early = rows[:, 1] < 0
    if early.all():
        start = table.options["start"]
        raise InputError(f"{table.source}: start={start} is after the last waypoint")
    kept = ~early
    for i in np.flatnonzero(early & np.append(~early[1:] | (np.diff(rows[:, 0]) > 0), True)):
        goes_on = i + 1 < len(rows) and rows[i + 1, 0] == rows[i, 0]
        if goes_on:
            share = -rows[i, 1] / (rows[i + 1, 1] - rows[i, 1])
            rows[i, 2:] += share * (rows[i + 1, 2:] - rows[i, 2:])
        rows[i, 1] = 0
        kept[i] = not (goes_on and rows[i + 1, 1] == 0)
    return rows[kept]
