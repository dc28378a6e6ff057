"""Reading a site survey: the two ends of each measured link, and its loss or received level."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files import titles, unused_columns
from netsim.files.axes import axis_of, find_axes, in_metres
from netsim.files.notes import Note, noted
from netsim.files.opening import as_table
from netsim.files.table import Table
from netsim.files.vocabulary import CONDITIONS, FLOORS, GROUPS

_LOSS = {"loss", "pathloss", "pl", "attenuation"}
_LEVEL = {"dbm", "rssi", "rss", "rsrp"}
_TRANSMITTED = {"tx", "transmit", "transmitted", "eirp"}
_NO_READING = {"noise", "std", "stdev", "sigma", "err", "error"}
_OTHER_UNITS = {"w", "mw", "uw", "µw", "nw", "dbw", "dbuw", "dbµw", "linear", "%", "percent"}
_CAMPAIGNS = FLOORS | CONDITIONS | GROUPS | {"year", "campaign"}
_MOST_DB = 250.0  # a larger loss is a logger's code for no reading
_COLUMNS = "ap_x_m, ap_y_m, x_m, y_m, and loss_db or dbm"


class Survey(NamedTuple):
    """The n links that a survey measured.

    Attributes:
        ap_m, point_m: Each link's two ends, as n rows of x, y and perhaps z.
        loss_db: Each link's loss. If `is_level`, it is the loss for a transmitter of 0 dBm.
        is_level: Whether the survey gives received levels, and not the power that was sent.
        note: How the file was read.
    """

    ap_m: Floats
    point_m: Floats
    loss_db: Floats
    is_level: bool
    note: Note


def read_survey(given: Any) -> Survey:
    """Read a file, a frame or a `Data` that has a row for each link."""
    table = as_table("the survey", given, options=("scale",))
    ap_axes, point_axes = _find_ends(table)
    reading, power = _find_readings(table)
    used = [*ap_axes, *point_axes, reading, *power]
    others = unused_columns.left_out(table, used)
    campaigns = unused_columns.titled(table, others, _CAMPAIGNS)
    unused_columns.doubt_groups(table, campaigns, "as one survey, with one frequency and power")
    table = _without_unheard(table, reading)

    is_level = not _says(table, reading, _LOSS)
    loss_db = _decibels(table, reading, is_level)
    if power:
        sent = table.take(power)
        sent.refuse(~(np.abs(sent.numbers()) < 100), "is not a transmit power in dBm")
        loss_db = loss_db + sent.numbers()[:, 0]
    ap_m = in_metres(table, ap_axes)
    point_m = in_metres(table, point_axes)
    aps = len(np.unique(ap_m[:, :2], axis=0))
    points = len(np.unique(point_m[:, :2], axis=0))
    summary = (
        f"{count(len(loss_db), 'link')} between {count(aps, 'AP')} and {count(points, 'point')}, "
        f"with {table.called(reading)} as the {'received level in dBm' if is_level else 'loss'}"
    )
    return Survey(ap_m, point_m, loss_db, is_level and not power, noted(table, loss_db, summary))


def _says(table: Table, j: int, words: set[str]) -> bool:
    return bool(words.intersection(titles.words(table.title(j))))


def _find_ends(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns of x, y and perhaps z for the AP, and those for the surveyed point."""
    axes = [j for j, title in enumerate(table.header) if axis_of(title)]
    of_ap = [j for j in axes if titles.role(table.title(j)) == "ap" or _says(table, j, {"tx"})]
    ends = []
    for own in (of_ap, [j for j in axes if j not in of_ap]):
        end = replace(table.take(own), loose_header=True)
        ends.append([own[j] for j in find_axes(end)])
    if not all(ends):
        raise _lacks_columns(table)
    return ends[0], ends[1]


def _find_readings(table: Table) -> tuple[int, list[int]]:
    """Return the column of the loss or the level, and a list of any column of transmit power."""
    columns = [j for j in range(table.width) if not _says(table, j, _NO_READING)]
    levels = unused_columns.titled(table, columns, _LEVEL)
    powers = unused_columns.titled(table, levels, _TRANSMITTED)
    losses = unused_columns.titled(table, columns, _LOSS)
    readings = losses or [j for j in levels if j not in powers]
    if not readings:
        raise _lacks_columns(table)
    powers = [] if losses else powers
    table.refuse_several(readings, "the loss or the level")
    table.refuse_several(powers, "the transmit power")
    if _says(table, readings[0], _OTHER_UNITS):
        raise InputError(f"{table.source}: {table.called(readings[0])} must be in dB or dBm")
    return readings[0], powers


def _lacks_columns(table: Table) -> InputError:
    found = f"its header is {list(table.header)}" if table.header else "it has no header"
    return InputError(
        f"{table.source} needs the columns {_COLUMNS}, but {found}. "
        "Title them so, or give every column's title in the option columns="
    )


def _without_unheard(table: Table, j: int) -> Table:
    """Return the table without the rows that have no reading, and warn if there are any."""
    missing = table.missing(j) | np.isinf(table.values[:, j])
    if missing.all():
        raise InputError(f"{table.source}: {table.called(j)} has no reading")
    if missing.any():
        table.warn(
            f"{count(int(missing.sum()), 'link')} without a reading, the first in row "
            f"{table.rows[missing.argmax()]}, cannot be used. If they were too weak to hear, the "
            "fit understates the losses"
        )
    return table.take_rows(np.flatnonzero(~missing).tolist())


def _decibels(table: Table, j: int, is_level: bool) -> Floats:
    """Return a column as losses in dB. A received level becomes the loss from 0 dBm."""
    column = table.take([j])
    values = column.numbers()
    advice = "Leave the cell empty if the link was not heard"
    if is_level:
        # Many scanners write 100 or 127 for an AP that they did not hear.
        column.refuse(
            (values > 30) | (values < -_MOST_DB), f"is not a received level in dBm. {advice}"
        )
        return -values[:, 0]
    column.refuse(
        (values <= 0) | (values > _MOST_DB), f"is not a loss, which must be positive. {advice}"
    )
    return values[:, 0]
