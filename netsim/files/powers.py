"""Recorded harvest: a power from each time on, for all sensors or for each."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count, si
from netsim.files import columns, logs, senders, titles, unused_columns
from netsim.files.notes import Note, noted
from netsim.files.table import Table
from netsim.files.vocabulary import HARVEST, ROLES


def read_powers(source: str, given: Any) -> Note:
    """Sorted rows of time_s and power_w, or of sensor, time_s and power_w. A bare array is that."""
    table = logs.open_log(source, given)
    if table.bare and table.width in (2, 3):
        at = logs.LogColumns(0 if table.width == 3 else None, table.width - 2)
        units = {table.width - 1: "w"}
    else:
        units = _power_columns(table)
        at = logs.find_columns(table, needs_sensor=False)
    sensors, times_s, log = logs.read_log(table, at)
    others = logs.other_columns(table, at, list(units))
    if at.sensor is None:  # though a column such as `room` may stand for one
        unused_columns.doubt_groups(table, list(filter(table.is_text, others)), "as one recording")
    names = {j: _sensor_in(table.title(j)) for j in units}
    one_for_each = at.sensor is None and (len(units) > 1 or titles.serials(list(names.values())))
    if one_for_each:
        log = log._replace(sensors=_sensors_of_columns(table, names))
        sensors_of = {j: np.full(len(times_s), log.sensors[names[j]]) for j in units}
    else:
        sensors_of = {_only_column(table, list(units)): sensors}
    if log.sensors:
        senders.check_numbering(table, dict(log.sensors), "power")
    blocks: list[Floats] = []
    for j in sorted(sensors_of, key=lambda j: sensors_of[j][0]):
        rows = np.column_stack([sensors_of[j], times_s, columns.watts(table, j, units[j])])
        blocks.append(logs.sorted_once(table, at, rows, "with two powers"))
    rows = np.concatenate(blocks)
    shared = at.sensor is None and not one_for_each
    whose = "every sensor" if shared else count(len(np.unique(rows[:, 0])), "sensor")
    summary = (
        f"{count(len(rows), 'power')} for {whose}, {times_s.min():g} to {times_s.max():g} s, "
        f"{si(rows[:, 2].min(), 'W', 3)} to {si(rows[:, 2].max(), 'W', 3)}"
    )
    return noted(table, rows[:, 1:] if shared else rows, summary, log=log)


def _power_columns(table: Table) -> dict[int, str]:
    """The unit of each column that is titled as a power."""
    meanings = [titles.understand(titles.words(title), HARVEST) for title in table.header]
    units = {j: each.unit for j, each in enumerate(meanings) if each.unit and not each.alien}
    if units:
        _doubt_unitless(table, units)
        return units
    doubt = "it needs a column of power with its unit in the title, such as power_uw"
    for j, meaning in enumerate(meanings):
        if meaning.alien:
            raise InputError(
                f"{table.source}: {doubt}. With {' '.join(meaning.alien)!r} in its title, "
                f"{table.called(j)} is none: convert it to what the cell delivers"
            )
    numbered = [j for j, title in enumerate(table.header) if titles.stem_of(title) is not None]
    unitless = unused_columns.titled(table, range(table.width), HARVEST.names) or numbered
    readings = {}
    if not table.header and table.width in (2, 3):
        chosen = dict(enumerate(["sensor", "time_s", "power_w"][-table.width :]))
        readings[table.choosing(chosen)] = "seconds and watts"
    elif unitless:
        for unit in ("uW", "mW", "W"):
            readings[table.retitling({j: f"{table.title(j)} ({unit})" for j in unitless})] = unit
    raise table.ambiguous(doubt, readings)


def _doubt_unitless(table: Table, units: dict[int, str]) -> None:
    """Beside `S0 (uW)`, a plain `S1` is a sensor that would get nothing."""
    stems = {titles.stem_of(_sensor_in(table.title(j))) for j in units} - {None}
    for j, title in enumerate(table.header):
        if j not in units and titles.stem_of(_sensor_in(title)) in stems:
            raise InputError(
                f"{table.source}: the title of {table.called(j)} needs a unit of power"
            )


def _sensor_in(title: str) -> str:
    """What is left of `Power S3 (uW)` without the quantity and its unit."""
    known = HARVEST.names | HARVEST.harmless | HARVEST.units.keys()
    pieces = re.split(r"([\s_()\[\]/]+)", title)
    kept = [piece for piece in pieces if not known.issuperset(titles.words(piece) or ["-"])]
    return re.sub(r"^[\s_()\[\]/]+|[\s_()\[\]/]+$", "", "".join(kept))


def _sensors_of_columns(table: Table, names: dict[int, str]) -> dict[str, int]:
    distinct = list(dict.fromkeys(names.values()))
    if "" in distinct or len(distinct) < len(names):
        _only_column(table, list(names))
    stem = titles.stem(distinct)
    if stem and not {"s", "node", *ROLES["sensor"]}.issuperset(titles.words(stem)):
        table.warn(f"the columns {', '.join(distinct[:3])} were taken as one for each sensor")
    return senders.number_names(table, distinct)


def _only_column(table: Table, candidates: Sequence[int]) -> int:
    if len(candidates) > 1:
        readings = {
            table.retitling({k: "skip" for k in candidates if k != j}): table.called(j)
            for j in candidates[:3]
        }
        raise table.ambiguous("it has several columns of power", readings)
    j = candidates[0]
    meaning = titles.understand(titles.words(table.title(j)), HARVEST)
    columns.doubt_title(table, j, meaning, f"harvest in {meaning.unit}", f"power_{meaning.unit}")
    return j
