"""Recognising the unit of a table of gains, and refusing values that cannot be in that unit."""

import re

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files.table import Table

UNITS = ("linear", "db", "loss_db", "over_noise_db")
# A whole number outside this range is taken for an id, and not for a loss.
LEAST_LOSS_DB = 20
MOST_LOSS_DB = 250
# Path losses are larger than this. Gains over the noise are mostly smaller, with either sign.
_TYPICAL_DB = 40.0
_OVER_NOISE = re.compile(r"(gains?|beta)[\W_]*(over|to)[\W_]*noise", re.IGNORECASE)


def _say(unit: str) -> str:
    """Return the advice on how to state a unit."""
    return f'say unit="{unit}", or --gains-unit {unit} on the command line'


def recognise_unit(table: Table, unit: str) -> str:
    """Return the unit in which to read a table of gains.

    That is `unit`, unless the table is named like `gainOverNoisedB` in the cell-free book's code.
    """
    file_name = table.brief if table.file and not table.name else ""
    names = (table.name, *table.header[:20], table.preamble, file_name)
    name = next(filter(_OVER_NOISE.search, names), None)
    if name is None or unit == "over_noise_db" or not np.isfinite(table.values).any():
        return unit
    middle = np.median(table.values[np.isfinite(table.values)])
    already_converted = {
        "db": middle < -1.5 * _TYPICAL_DB,
        "loss_db": middle > 1.5 * _TYPICAL_DB,
        "linear": 0 <= middle < 1e-3,
    }
    if already_converted[unit]:
        table.warn(
            f"{name!r} names a gain over the noise, but it was read as {unit}. "
            f"If it is one, {_say('over_noise_db')}"
        )
        return unit
    if "db" not in name.lower() and unit == "linear":
        raise InputError(
            f"{table.source} is a gain over the noise. Give it in dB, and {_say('over_noise_db')}"
        )
    table.warn(
        f"{name!r} is a gain over the noise, so it was read with the unit over_noise_db, not {unit}"
    )
    return "over_noise_db"


def check_values(table: Table, unit: str) -> None:
    """Refuse the first cell that cannot be a gain in this unit, and say which unit would fit."""
    gains = table.numbers()
    table.refuse(np.isnan(gains), "is not a number; a blocked link is 0, or -inf in dB")
    if unit == "linear" and 0 <= gains.min() <= gains.max() <= 1:
        return
    finite = gains[np.isfinite(gains)]
    small = finite.size > 0 and np.median(np.abs(finite)) < _TYPICAL_DB
    mixed = (finite < 0).any() and (finite > 0).any()
    over_noise = (
        f"If these are gains over the noise, as gainOverNoisedB is, {_say('over_noise_db')}"
    )
    if unit == "linear":
        advice = over_noise if mixed or small else f"If the table is in dB, {_say('db')}"
        table.refuse(gains < 0, f"is negative, so it is not a linear gain. {advice}")
        advice = over_noise if small else f"For losses in dB, {_say('loss_db')}"
        table.refuse(gains > 1, f"is above 1, so it is not a linear gain. {advice}")
    if ((gains >= 0) & (gains < 1)).all():
        advice = f"If they are linear, {_say('linear')}"
        table.refuse(gains >= 0, f"is between 0 and 1, like all the others. {advice}")
    if unit == "over_noise_db":
        table.refuse(gains == np.inf, "is not a gain; a blocked link is -inf")
        if finite.size and finite.max() < -1.5 * _TYPICAL_DB:
            table.warn(
                f"every gain is far below the noise. If they are plain gains in dB, {_say('db')}"
            )
        return
    loss_db = gains if unit == "loss_db" else -gains
    flipped = "db" if unit == "loss_db" else "loss_db"
    advice = over_noise if mixed or small else f"If the sign is the other way, {_say(flipped)}"
    signs = ", and the signs are mixed" if mixed else ""
    table.refuse(loss_db < 0, f"would amplify the signal{signs}. {advice}")
    table.refuse(
        loss_db == 0, "would be a lossless link. In dB, write a blocked link as an infinite loss"
    )
    if small and table.file:
        table.warn(
            f"most links lose less than {_TYPICAL_DB:g} dB, which is very little. {over_noise}"
        )


def sizes(gains: Floats) -> str:
    """Return the shape of the gains in words, such as "3 APs × 12 sensors"."""
    return " × ".join(map(count, gains.shape, ("AP", "sensor", "set-up")))


def span(gains: Floats, unit: str) -> str:
    """Return the range from the weakest to the strongest link as text, in dB."""
    is_open = gains > 0 if unit == "linear" else np.isfinite(gains)
    if not is_open.any():
        return "all blocked"
    least = gains.min(where=is_open, initial=np.inf)
    most = gains.max(where=is_open, initial=-np.inf)
    ends_db = np.array([least, most])
    if unit == "linear":
        ends_db = 10 * np.log10(ends_db)
    elif unit == "loss_db":
        ends_db = -ends_db[::-1]
    text = f"{ends_db[0]:.0f} to {ends_db[1]:.0f} dB".replace("-", "−")
    if unit == "over_noise_db":
        text += " over the noise"
    if not is_open.all():
        text += f", {gains.size - is_open.sum():,} blocked"
    return text
