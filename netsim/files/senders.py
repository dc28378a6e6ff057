"""Mapping the sensor ids in a log to the site's sensors, which are numbered from 0."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.limits import MAX_SENSORS
from netsim.files import columns, titles
from netsim.files.naming import fits_option
from netsim.files.numerals import as_label, number
from netsim.files.table import MISSING, Table, whole
from netsim.files.unused_columns import odd_label, some
from netsim.parameters.fields import check_choice

OPTIONS = ("first_id", "ids", "order")
_MOST_LISTED = 12  # the most names that a suggested option lists


def read_sensors(table: Table, j: int) -> tuple[Floats, dict[str, int]]:
    """Return each row's sensor number, and the sensor number of each name."""
    if table.bare:
        column = table.take([j])
        column.refuse(~whole(column.numbers()) | (column.values < 0), "is not a sensor's number")
        return column.values[:, 0], {}
    labels = table.labels(j)
    names = list(dict.fromkeys(labels))
    listed = table.options.get("ids", "").split(",")
    for name in names:
        if name.lower() in {*MISSING, "nan"} and not (name and name in listed):
            why = f"{name!r} is not a sensor's id" if name else "the cell is empty"
            raise InputError(f"{table.where(labels.index(name), j)}: {why}")
    by_number = not {"ids", "order"} & table.options.keys()
    if by_number and np.isfinite(table.values[:, j]).all() and table.file:
        columns.amounts(table, j)  # 1,000 is not sensor 1
    sensor_of = number_names(table, names)
    return np.array([sensor_of[label] for label in labels], dtype=float), sensor_of


def number_names(table: Table, names: Sequence[str]) -> dict[str, int]:
    """Return each name's sensor number: from `ids=` or `order=`, or else from the name."""
    if "ids" in table.options:
        return _as_listed(table, names)
    if "order" in table.options:
        by_label = check_choice("order", table.options["order"], ("file", "labels")) == "labels"
        ordered = sorted(names, key=_natural) if by_label else list(names)
        table.remarks.append(f"sensors numbered in the order {some(ordered)}")
        odd = odd_label(names)
        if odd is not None:
            table.warn(f"{odd!r} is named unlike the others, but was taken as a sensor")
        return {name: k for k, name in enumerate(ordered)}
    numbers = _numbers_in(names)
    first = table.options.get("first_id", "0")
    if numbers is None or (max(numbers) >= MAX_SENSORS and "first_id" not in table.options):
        readings = by_name(names)
        if numbers and max(numbers) - min(numbers) < 2 * len(numbers):
            readings[f"first_id={min(numbers)}"] = f"{min(numbers)} as the site's first"
        raise table.ambiguous("the sensors have names, not numbers from 0", readings)
    if not first.isdecimal() or int(first) > min(numbers):
        raise InputError(
            f"{table.source}: first_id must be a whole number up to {min(numbers)}, not {first!r}"
        )
    return {name: serial - int(first) for name, serial in zip(names, numbers, strict=True)}


def numbering_is_open(table: Table, sensor_of: dict[str, int]) -> bool:
    """Return whether a file may be numbering its sensors from 1, as MATLAB does."""
    if table.file is None or table.options.keys() & set(OPTIONS):
        return False
    return min(sensor_of.values()) > 0


def check_numbering(table: Table, sensor_of: dict[str, int], row: str) -> None:
    """Refuse a file whose sensors may not be numbered from 0. `row` names what a row records."""
    if numbering_is_open(table, sensor_of):
        least = min(sensor_of.values())
        readings = {
            "first_id=0": "sensors that count from 0",
            f"first_id={least}": f"{least} as the site's first",
        }
        if max(sensor_of.values()) - least >= len(sensor_of):
            readings["order=labels"] = "these sensors alone, with no gaps"
        raise table.ambiguous(
            f"sensor 0 has no {row}, so the numbers may start elsewhere", readings
        )


def _numbers_in(names: Sequence[str]) -> list[int] | None:
    """Return the numbers in names such as 3, 4 or S3, S4, or None if the names are not numbered.

    The names -1, 1.10 and 1E5 do not count as numbered, and neither does 07 beside 7.
    """
    if any(number(name) is not None and not name.lstrip("+").isdecimal() for name in names):
        return None
    numbers = titles.serials([name.lstrip("+") for name in names])
    return numbers if numbers and len(set(numbers)) == len(numbers) else None


def _as_listed(table: Table, names: Sequence[str]) -> dict[str, int]:
    listed = [as_label(name.strip()) for name in table.options["ids"].split(",")]
    times_listed = Counter(listed)
    sensor_of = {}
    for name, place in zip(names, titles.places(names, listed), strict=True):
        if place is None:
            raise InputError(f"{table.source}: {name!r} is not among the ids that were listed")
        if times_listed[listed[place]] > 1:
            raise InputError(f"{table.source}: ids= lists {name!r} twice")
        sensor_of[name] = place
    return sensor_of


def by_name(names: Sequence[str]) -> dict[str, str]:
    """Return the options that would give numbers to named sensors, each with its meaning."""
    listed = ",".join(names)
    # A single colon could also set off the name of a sheet.
    if len(names) <= _MOST_LISTED and all(map(fits_option, names)) and listed.count(":") != 1:
        return {f"ids={listed}": "the site's order of them"}
    return {
        "order=file": f"the order {some(names)} (ids= takes any other)",
        "order=labels": f"the order {some(sorted(names, key=_natural))}",
    }


def _natural(name: str) -> list[str | int]:
    """Return a key that sorts S2 before S10."""
    return [int(piece) if n % 2 else piece for n, piece in enumerate(re.split(r"(\d+)", name))]
