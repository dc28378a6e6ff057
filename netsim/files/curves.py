"""Reading a harvester's measured curve: its efficiency or its DC output against its RF input."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files import columns, titles, unused_columns
from netsim.files.notes import Note, noted
from netsim.files.numerals import number
from netsim.files.opening import as_table
from netsim.files.table import Table
from netsim.files.vocabulary import (
    CONDITIONS,
    DC_OUTPUT,
    EFFICIENCY,
    MEASURES,
    RF_INPUT,
    WATTS,
    Vocabulary,
)
from netsim.units import ROUND_OFF, mW

_CONDITION = re.compile(r"\d[\d.]* ?[kmg]?(hz|ohms?|ω|v|°c)(?![a-z])", re.IGNORECASE)
_VOLTS_OR_AMPS = {"v", "mv", "voltage", "current", "ma", "ua", "µa"}


def read_curve(source: str, given: Any) -> Note:
    """Read a curve as rows of RF input and DC output in watts, sorted by the input.

    An array without titles must have those two columns.
    """
    table = as_table(source, given, paired=True)
    if not table.bare:
        rf_column, out_column = _columns(table)
        rf_w = _watts(table, rf_column, RF_INPUT, "rf")
        if _kind(table.title(out_column)) is EFFICIENCY:
            dc_w = rf_w * _efficiency(table, out_column)
        else:
            dc_w = _watts(table, out_column, DC_OUTPUT, "dc")
        table.remarks.append(f"{table.called(out_column)} against {table.called(rf_column)}")
    elif table.width == 2:
        rf_column, out_column = range(2)
        table.refuse(~np.isfinite(table.numbers()) | (table.values < 0), "is not a power in watts")
        rf_w, dc_w = table.values.T
    else:
        raise InputError(
            f"{source} must have two columns, RF in and DC out in watts, not {table.width}"
        )
    too_much = (dc_w > rf_w * (1 + ROUND_OFF))[:, None]
    table.take([out_column]).refuse(too_much, "is more DC power than the RF that goes in")
    _check_one_curve(
        table, rf_column, unused_columns.left_out(table, (rf_column, out_column)), rf_w
    )
    driven = rf_w > 0
    if driven.sum() < 2:
        raise InputError(f"{table.source} needs at least two points of a curve")
    best = (dc_w[driven] / rf_w[driven]).max()
    if best < 0.01:
        table.warn(
            f"the efficiency is at most {100 * best:.2g}%; "
            f"check the unit of {table.called(out_column)}"
        )
    level_dbm = 10 * np.log10(rf_w[driven] / mW)
    reach = f"{level_dbm.min():.0f} to {level_dbm.max():.0f} dBm".replace("-", "−")
    summary = f"{count(len(rf_w), 'point')}, {reach}, at most {best:.0%} efficient"
    return noted(table, np.column_stack([rf_w, dc_w])[np.argsort(rf_w)], summary)


def _check_one_curve(table: Table, rf_column: int, others: Sequence[int], rf_w: Floats) -> None:
    """Refuse or warn of a table that lists several curves, such as one for each frequency."""
    conditions = unused_columns.titled(table, others, CONDITIONS)
    groups = list(dict.fromkeys([*conditions, *unused_columns.grouping(table, others)]))
    _, firsts = np.unique(rf_w, return_index=True)
    if len(firsts) < len(rf_w):
        i = np.setdiff1d(np.arange(len(rf_w)), firsts)[0]
        doubt = (
            f"the input {table.cell(i, rf_column)} is listed twice, again in row {table.rows[i]}"
        )
        raise table.ambiguous(
            doubt, unused_columns.by_group(table, unused_columns.grouping(table, groups))
        )
    unused_columns.doubt_groups(table, groups, "as one curve")
    rising = np.diff(rf_w) > 0
    turns = np.flatnonzero(np.diff(rising))
    # A sorted curve never changes direction, and shuffled rows do so at two rows in three.
    if 0 < len(turns) <= len(rf_w) / 2 and len(rf_w) > 3 and not (groups or table.bare):
        table.warn(
            f"the input turns back in row {table.rows[turns[0] + 2]}, but all rows were taken as "
            "one curve. If they are one, sort them"
        )


def _kind(title: str) -> Vocabulary | None:
    """Return the quantity that a title may name: the efficiency, the DC output or the RF input."""
    said = set(titles.words(title))
    in_watts = bool(said & WATTS.keys())
    if said & EFFICIENCY.names:
        return EFFICIENCY
    if said & DC_OUTPUT.names and (in_watts or not said & _VOLTS_OR_AMPS):
        return DC_OUTPUT
    if (in_watts or said & RF_INPUT.names) and not said & {"frequency", "freq"}:
        return RF_INPUT
    return None


def _columns(table: Table) -> tuple[int, int]:
    """Return the column of the RF input, and that of the DC output or the efficiency."""
    inputs = _titled_as(table, RF_INPUT)
    results = _titled_as(table, DC_OUTPUT) or _titled_as(table, EFFICIENCY)
    if not inputs or not results:
        raise _untitled(table)
    if len(inputs) > 1 or len(results) > 1:
        readings = {}
        for n in range(max(len(inputs), len(results))):
            pair = (inputs[min(n, len(inputs) - 1)], results[min(n, len(results) - 1)])
            setting = table.choosing({j: table.title(j) for j in pair})
            readings[setting] = f"{table.called(pair[1])} against {table.called(pair[0])}"
        raise table.ambiguous("it holds several curves", readings)
    return inputs[0], results[0]


def _meaning(title: str, quantity: Vocabulary) -> titles.Meaning:
    """Return what a title means, ignoring conditions of the measurement such as `at 868 MHz`."""
    return titles.understand(titles.words(_CONDITION.sub(" ", title)), quantity)


def _titled_as(table: Table, quantity: Vocabulary) -> list[int]:
    """Return the columns that may hold a quantity. Those with understood titles come first."""
    meanings = {
        j: _meaning(title, quantity)
        for j, title in enumerate(table.header)
        if _kind(title) is quantity
    }
    possible = [j for j, meaning in meanings.items() if not meaning.alien]
    return sorted(possible, key=lambda j: bool(meanings[j].unknown))


def _untitled(table: Table) -> InputError:
    """Return the error for a table whose titles do not identify a curve."""
    for j, title in enumerate(table.header):
        kind = _kind(title)
        alien = _meaning(title, kind).alien if kind else []
        if alien:
            return InputError(
                f"{table.source}: with {' '.join(alien)!r} in its title, {table.called(j)} is not "
                "the power into or out of a harvester, nor its efficiency. Convert it first: "
                "for example, multiply a power density by the antenna's effective area"
            )
    numeric = [j for j in range(table.width) if np.isfinite(table.values[:, j]).all()]
    readings = _likely_readings(table, *numeric[-2:]) if len(numeric) > 1 else {}
    doubt = "no header says which column is the RF input and which the result, in what unit"
    return table.ambiguous(doubt, readings)


def _likely_readings(table: Table, rf_column: int, out_column: int) -> dict[str, str]:
    """Return the options under which two columns could be a curve, keeping their titles' units."""
    rf = table.values[:, rf_column]
    out = table.values[:, out_column]
    rf_unit = _meaning(table.title(rf_column), RF_INPUT).unit
    out_unit = _meaning(table.title(out_column), DC_OUTPUT).unit
    titled = set(titles.words(f"{table.title(rf_column)} {table.title(out_column)}"))
    if titled & (_VOLTS_OR_AMPS | MEASURES):
        return {}
    pairs = []
    if out_unit:
        pairs.append((f"rf_{rf_unit or 'dbm'}", f"dc_{out_unit}"))
    elif ((out >= 0) & (out <= 100)).all():
        pairs.append((f"rf_{rf_unit or 'dbm'}", "efficiency_%"))
    if not (rf_unit or out_unit) and ((out >= 0) & (out <= rf)).all():
        pairs.append(("rf_w", "dc_w"))
    return {
        table.choosing({rf_column: given, out_column: result}): (
            f"{table.called(rf_column)} as {given} and {table.called(out_column)} as {result}"
        )
        for given, result in pairs
    }


def _watts(table: Table, j: int, quantity: Vocabulary, short: str) -> Floats:
    meaning = _meaning(table.title(j), quantity)
    taken = f"{short.upper()} power in {meaning.unit}"
    columns.doubt_title(table, j, meaning, taken, f"{short}_{meaning.unit}")
    return columns.watts(table, j, meaning.unit)


def _efficiency(table: Table, j: int) -> Floats:
    """Return a column of efficiencies as fractions.

    The column is in per cent if its title says so, if its cells end in %, or if a value is above 1.
    """
    cells = table.cells(j)
    signed = [number(cell[:-1].strip()) if cell.endswith("%") else None for cell in cells]
    all_signed = None not in signed
    values = np.array(signed, dtype=float) if all_signed else table.take([j]).numbers()[:, 0]
    wrong = ~((values >= 0) & (values <= 100))
    if wrong.any():
        i = int(wrong.argmax())
        raise InputError(f"{table.where(i, j)}: {cells[i]} is not an efficiency between 0 and 100%")
    meaning = _meaning(table.title(j), EFFICIENCY)
    percent = all_signed or values.max() > 1 or EFFICIENCY.units.get(meaning.unit or "") == 100
    taken = "the efficiency in per cent" if percent else "the efficiency as a fraction"
    columns.doubt_title(table, j, meaning, taken, "efficiency_%" if percent else "efficiency")
    return values / (100 if percent else 1)
