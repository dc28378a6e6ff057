"""Recorded tracks: where each sensor was, and when."""

from typing import Any

import numpy as np

from netsim._support.wording import count
from netsim.files import logs, senders, titles, unused_columns, vocabulary
from netsim.files.axes import find_axes, in_metres, lacks_axes
from netsim.files.notes import Note, noted
from netsim.files.table import MISSING, Table


def read_tracks(source: str, given: Any) -> Note:
    """Rows of sensor, time_s, x_m, y_m and z_m (NaN if not given), sorted by sensor and time.

    A bare array is taken to have those columns, with or without z.
    """
    table = logs.open_log(source, given)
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
    if len(axes) == 3 and _is_blank(table, axes[2]):
        axes = axes[:2]
    rows = np.full((len(table.rows), 5), np.nan)
    rows[:, 0] = sensors
    rows[:, 1] = times_s
    rows[:, 2 : 2 + len(axes)] = in_metres(table, axes)
    rows = logs.sorted_once(table, at, rows, "in two places")
    if senders.numbering_is_open(table, dict(log.sensors)) and sensors.min() == 1:
        option = table.option("first_id=1")
        table.warn(f"sensors were counted from 0. If 1 is the site's first, give {option}")
    waypoints = f"{count(len(rows), 'waypoint')} of {count(len(np.unique(sensors)), 'sensor')}"
    return noted(table, rows, f"{waypoints}, {times_s.min():g} to {times_s.max():g} s", log=log)


def _is_blank(table: Table, j: int) -> bool:
    if not np.isnan(table.values[:, j]).all():
        return False
    return {cell.lower() for cell in table.cells(j)} <= {*MISSING, "nan"}
