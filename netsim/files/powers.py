"""Reading a log of harvested power, which applies to all sensors or has values for each."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError, unknown
from netsim._support.wording import count, si
from netsim.files import columns, logs, senders, titles, unused_columns
from netsim.files.notes import Note, noted
from netsim.files.table import Table
from netsim.files.vocabulary import HARVEST, ROLES
from netsim.parameters.fields import check_real
from netsim.parameters.paths import parse_value

# The options that are also settings of `RecordedPower`, which applies them to the stored rows.
_SETTINGS = ("repeat_s", "scale", "negative", "gaps", "max_hold_s")
_UNITS = ("uW", "mW", "W")  # the units that a refusal suggests


def read_powers(
    source: str, given: Any, settings: Mapping[str, Any]
) -> tuple[Note, dict[str, Any]]:
    """Read a log as sorted rows of time_s and power_w, or of sensor, time_s and power_w.

    An array without titles must have those columns. The powers are as recorded, with NaN for a
    missing reading. The second result is the `settings` of the `RecordedPower`, together with those
    that the file's options give.
    """
    table = logs.open_log(source, given, ("unit", *_SETTINGS))
    at, units = _find_columns(table)
    sensors, times_s, log = logs.read_log(table, at)
    stated = {
        key: parse_value(key, table.options[key]) for key in _SETTINGS if key in table.options
    }
    if times_s.min() < 0:
        stated["start_s"] = -float(times_s.min())
        times_s = times_s - times_s.min()
    settings = _completed(table, settings, stated)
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
        rows = np.column_stack([sensors_of[j], times_s, _readings_w(table, j, units[j], settings)])
        blocks.append(logs.sorted_once(table, at, rows, "with two powers"))
    rows = np.concatenate(blocks)
    shared = at.sensor is None and not one_for_each
    return noted(table, rows[:, 1:] if shared else rows, _summary(rows, shared), log=log), settings


def _summary(rows: Floats, shared: bool) -> str:
    sensors, times_s, powers_w = rows.T
    whose = "every sensor" if shared else count(len(np.unique(sensors)), "sensor")
    missing = np.count_nonzero(np.isnan(powers_w))
    return (
        f"{count(len(rows), 'power')} for {whose}, {times_s.min():g} to {times_s.max():g} s, "
        f"{si(np.nanmin(powers_w), 'W', 3)} to {si(np.nanmax(powers_w), 'W', 3)}"
        f"{f', {missing} of them missing' if missing else ''}"
    )


def _completed(table: Table, own: Mapping[str, Any], stated: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in stated.items():
        if own[key] not in (None, value):
            raise InputError(
                f"{table.source}: {key} is {value} by its options, but {own[key]} as a setting of "
                "RecordedPower. Give only one of them"
            )
    return {**own, **stated}


def _readings_w(table: Table, j: int, unit: str, settings: Mapping[str, Any]) -> Floats:
    """Return a column in watts. Refuse missing or negative readings unless they are allowed."""
    missing = table.missing(j)
    if missing.all():
        raise InputError(f"{table.source}: {table.called(j)} has no reading")
    present = table.take_rows(np.flatnonzero(~missing).tolist()) if missing.any() else table
    power_w = np.full(len(missing), np.nan)
    power_w[~missing] = columns.watts(present, j, unit, signed=True)
    scale = 1.0 if settings["scale"] is None else settings["scale"]
    negative = power_w * np.sign(check_real("scale", scale, least=-math.inf)) < 0
    if negative.any() and settings["negative"] is None:
        readings = {
            "negative=zero": "a meter's offset in the dark, which counts as 0 W",
            "negative=gap": "a code for no reading",
        }
        if np.nansum(power_w) * scale < 0:
            readings[f"scale={-scale:g}"] = "a meter that counts harvest with the other sign"
        raise _refusal(table, j, negative, "negative", readings)
    if str(settings["negative"]).lower() == "gap":
        missing |= negative
    if missing.any() and settings["gaps"] is None:
        readings = {"gaps=zero": "0 W in each gap", "gaps=hold": "the reading before it"}
        raise _refusal(table, j, missing, "missing (empty, NaN or a code for none)", readings)
    return power_w


def _refusal(
    table: Table, j: int, wrong: Bools, fault: str, readings: Mapping[str, str]
) -> InputError:
    i = int(wrong.argmax())
    first = f"{table.cell(i, j)!r} in row {table.rows[i]}, column {table.columns[j]}"
    doubt = f"the power is {fault} in {count(int(wrong.sum()), 'row')}, the first being {first}"
    return table.ambiguous(doubt, readings)


def _find_columns(table: Table) -> tuple[logs.LogColumns, dict[int, str]]:
    """Return the columns of the sensor and the time, and the unit of each column of power."""
    stated = table.options.get("unit")
    unit = None if stated is None else " ".join(titles.words(stated))
    if unit is not None and (unit not in HARVEST.units or stated == "MW"):
        raise unknown("unit of power", stated, ("nW", *_UNITS, "kW", "dBm", "dBW"))
    if not table.header and table.width in (2, 3):
        if table.bare:
            at = logs.LogColumns(0 if table.width == 3 else None, table.width - 2)
            return at, {table.width - 1: unit or "w"}
        chosen = dict(enumerate(["sensor", "time_s", f"power_{unit or 'w'}"][-table.width :]))
        doubt = "it needs a header with the power's unit in the title, such as time_s,power_uw"
        raise table.ambiguous(doubt, {table.choosing(chosen): f"seconds and {stated or 'watts'}"})
    at = logs.find_columns(table, needs_sensor=False)
    free = [j for j in range(table.width) if j not in at]
    meanings = {j: titles.understand(titles.words(table.title(j)), HARVEST) for j in free}
    units = {j: each.unit for j, each in meanings.items() if each.unit and not each.alien}
    for j, titled in units.items():
        if HARVEST.units[unit or titled] != HARVEST.units[titled]:
            raise InputError(f"{table.source}: unit={stated} contradicts {table.called(j)}")
    if units:
        _doubt_unitless(table, units)
        return at, units
    numeric = [j for j in free if not table.is_text(j)]
    plain = [j for j in free if not meanings[j].alien]
    named = unused_columns.titled(table, plain, HARVEST.names)
    numbered = [j for j in plain if titles.stem_of(table.title(j)) is not None]
    if unit and (named or numbered or numeric):
        return at, dict.fromkeys(named or numbered or numeric, unit)
    doubt = "it needs a column of power with its unit in the title, such as power_uw"
    others = [j for j in numeric if meanings[j].alien]
    if others and not named:
        j = min(others, key=lambda j: meanings[j].unit is None)
        raise InputError(
            f"{table.source}: {doubt}. With {' '.join(meanings[j].alien)!r} in its title, "
            f"{table.called(j)} is not a power. To convert it to what the cell delivers, title it "
            "power_w with the option columns=, and give the watts per unit with scale="
        )
    raise table.ambiguous(doubt, {f"unit={each}": each for each in _UNITS if named or numeric})


def _doubt_unitless(table: Table, units: dict[int, str]) -> None:
    """Refuse a column `S1` without a unit beside `S0 (uW)`, as that sensor would get nothing."""
    stems = {titles.stem_of(_sensor_in(table.title(j))) for j in units} - {None}
    for j, title in enumerate(table.header):
        if j not in units and titles.stem_of(_sensor_in(title)) in stems:
            raise InputError(
                f"{table.source}: the title of {table.called(j)} needs a unit of power"
            )


def _sensor_in(title: str) -> str:
    """Return the sensor's name in a title, such as S3 in `Power S3 (uW)`."""
    known = HARVEST.names | HARVEST.harmless | HARVEST.units.keys()
    pieces = re.split(r"([\s_()\[\]/]+)", title)
    kept = [piece for piece in pieces if not known.issuperset(titles.words(piece) or ["-"])]
    return re.sub(r"^[\s_()\[\]/]+|[\s_()\[\]/]+$", "", "".join(kept))


def _sensors_of_columns(table: Table, names: dict[int, str]) -> dict[str, int]:
    distinct = list(dict.fromkeys(names.values()))
    if "" in distinct or len(distinct) < len(names):
        _only_column(table, list(names))
    stem = titles.stem(distinct)
    if stem is None and not {"ids", "order"} & table.options.keys():
        doubt = "it has several columns of power, which may be sensors that have names"
        raise table.ambiguous(doubt, _each_alone(table, list(names)) | senders.by_name(distinct))
    if stem and not {"s", "node", *ROLES["sensor"]}.issuperset(titles.words(stem)):
        table.warn(f"the columns {', '.join(distinct[:3])} were taken as one for each sensor")
    return senders.number_names(table, distinct)


def _only_column(table: Table, candidates: Sequence[int]) -> int:
    if len(candidates) > 1:
        raise table.ambiguous("it has several columns of power", _each_alone(table, candidates))
    j = candidates[0]
    meaning = titles.understand(titles.words(table.title(j)), HARVEST)
    if "unit" not in table.options:
        taken = f"harvest in {meaning.unit}"
        columns.doubt_title(table, j, meaning, taken, f"power_{meaning.unit}")
    return j


def _each_alone(table: Table, candidates: Sequence[int]) -> dict[str, str]:
    """Return, for each of the first few columns, the option that keeps that column alone."""
    return {
        table.retitling({k: "skip" for k in candidates if k != j}): f"{table.called(j)} alone"
        for j in candidates[:3]
    }
