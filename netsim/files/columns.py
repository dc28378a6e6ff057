"""Reading a column as a physical quantity, with warnings where its title or numbers are unclear."""

from collections.abc import Mapping

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.files import titles, vocabulary
from netsim.files.numerals import EITHER_WAY
from netsim.files.table import Table, whole
from netsim.files.workbook import shown_text


def amounts(table: Table, j: int) -> Floats:
    """Return a column's numbers, after checking for marks that may separate thousands."""
    values = table.take([j]).numbers()[:, 0]
    may_be_grouped = (np.abs(values) < 1000).all() and whole(np.round(1000 * values, 6)).all()
    has_marks = table.spelling and (table.pointed is None or table.pointed[:, j].any())
    if may_be_grouped and has_marks and "decimal" not in table.options:
        _check_thousands(table, j)
    return values


def _check_thousands(table: Table, j: int) -> None:
    """Warn of or refuse a number such as 1,500, which may mean 1.5 or 1500.

    There is no doubt if another number shows which mark is the decimal one.
    """
    marked = []
    has_bare = False
    for i in range(len(table.rows)):
        cell = table.cell(i, j)
        if EITHER_WAY.fullmatch(cell):
            marked.append(cell)
        elif cell.lstrip("+-").isdecimal():
            has_bare = has_bare or table.values[i, j] != 0
        else:
            return
    if not marked or marked[0][-4] in table.decimal_marks:
        return
    mark = marked[0][-4]
    # A program that writes 1.5 as 1.500 also writes 500 as 500.000.
    padded = has_bare and any(cell.endswith("0") for cell in marked)
    unusual = mark != ("," if table.delimiter == ";" else ".")
    as_decimal, as_thousands = ("point", "comma") if mark == "." else ("comma", "point")
    doubt = f"{marked[0]!r} in {table.called(j)} may be a decimal or thousands"
    if padded and unusual:
        readings = {
            f"decimal={as_thousands}": marked[0].replace(mark, ""),
            f"decimal={as_decimal}": marked[0].replace(mark, ".").rstrip("0").rstrip("."),
        }
        raise table.ambiguous(doubt, readings)
    if padded or unusual:
        option = table.option(f"decimal={as_thousands}")
        table.warn(f"{doubt}, and was taken as a decimal. For thousands, give {option}")


def doubt_title(table: Table, j: int, meaning: titles.Meaning, taken: str, plain: str) -> None:
    """Warn if part of a column's title was not understood.

    `taken` says how the column was read, and `plain` is a title that would mean just that.
    """
    if meaning.unknown:
        remedy = f"give {table.option(table.retitling({j: plain}))}"
        if table.turned:
            remedy = f"label it {plain}"
        table.warn(
            f"{' '.join(meaning.unknown)!r} in the title of {table.called(j)} was not understood, "
            f"and the column was taken as {taken}. If that is right, {remedy}"
        )


def doubt_unit(table: Table, j: int, unit: str, units: Mapping[str, object]) -> None:
    """Warn if a workbook's number format, or a column of units, names a unit other than `unit`."""
    number_format = table.formats.get(table.columns[j], "")
    named = {"its format": [shown_text(number_format)]}
    for k, title in enumerate(table.header):
        if {"unit", "units"} & set(titles.words(title)) and table.is_text(k):
            named[table.called(k)] = list(dict.fromkeys(table.cells(k)))
    for where, texts in named.items():
        for text in texts:
            if any(units.get(word, units[unit]) != units[unit] for word in titles.words(text)):
                table.warn(
                    f"{table.called(j)} was taken in {unit}, though {where} says {text!r}. "
                    "A unit goes into the title"
                )
                return


def watts(table: Table, j: int, unit: str | None, signed: bool = False) -> Floats:
    """Return a column of powers in watts, from `unit`. Only `signed` ones may be negative."""
    if unit is None:
        raise InputError(
            f"{table.source}: the title of {table.called(j)} needs a unit: "
            "dBm, dBW, W, mW, uW or nW"
        )
    size_w, in_db = vocabulary.WATTS[unit]
    column = table.take([j])
    with np.errstate(over="ignore"):
        power_w = size_w * (10 ** (column.numbers()[:, 0] / 10) if in_db else amounts(table, j))
    wrong = ~np.isfinite(power_w) | ((power_w < 0) & (not signed))
    column.refuse(wrong[:, None], "is not a power in the unit of its title")
    doubt_unit(table, j, unit, vocabulary.WATTS)
    return power_w
