"""Warnings about what a survey cannot determine, or determines only roughly."""

from collections.abc import Iterator, Mapping, Sequence

from netsim._support.arrays import Floats
from netsim._support.wording import si
from netsim.analysis.fit.outcome import Fit
from netsim.analysis.fit.regression import FIRST_WALL, inseparable
from netsim.analysis.fit.surveyed_links import HAND_HEIGHT_M, option

_ROUGH_DB = 3.0  # a larger standard error gets a warning
_ROUGH_EXPONENT = 0.5
_USUAL_EXPONENTS = (1.0, 6.0)
_USUAL_LOSSES_DB = (15.0, 80.0)  # at 1 m, which in free space spans 130 MHz to 240 GHz
_MOST_POWER_DBM = 50.0


def why_undetermined(design: Floats, materials: Sequence[str]) -> dict[str, str]:
    """Return the materials whose loss the links do not determine, each with the reason."""
    names = ["the loss at 1 m", "the exponent", *materials]
    reasons = {}
    for group in inseparable(design):
        for column in (each for each in group if each >= FIRST_WALL):
            others = " and ".join(names[each] for each in group if each != column)
            if not others:
                reasons[names[column]] = "no link crosses it"
            elif group[0] >= FIRST_WALL:
                reasons[names[column]] = f"it is always crossed together with {others}"
            else:
                reasons[names[column]] = f"on these links it cannot be told from {others}"
    return reasons


def about_result(found: Fit, materials_db: Mapping[str, float]) -> Iterator[str]:
    """Yield warnings about a fit. `materials_db` has every loss in its settings, even a guess."""
    for material, reason in found.undetermined.items():
        yield (
            f"the survey cannot determine the loss of {material}, since {reason}. The settings "
            f"have {materials_db[material]:.1f} dB for it, which is only a guess"
        )
    for material, error_db in found.wall_error_db.items():
        if error_db > _ROUGH_DB:
            yield (
                f"the loss of {material} is uncertain by ±{error_db:.1f} dB; survey more links "
                "that cross it and few other walls"
            )
    least_db, most_db = _USUAL_LOSSES_DB
    is_power_odd = abs(found.implied_power_dbm or 0.0) > _MOST_POWER_DBM
    if is_power_odd or not least_db <= found.loss_at_1m_db <= most_db:
        yield (
            "the fitted level at 1 m is not plausible. Check the transmit power, and that the "
            "positions are in metres; give any other unit in the columns' titles, as in x_cm"
        )
    least, most = _USUAL_EXPONENTS
    if found.exponent_error > _ROUGH_EXPONENT:
        yield (
            f"the exponent is uncertain by ±{found.exponent_error:.1f}; survey more links, both "
            "short and long ones"
        )
    elif not least <= found.exponent <= most:
        yield (
            f"the exponent of {found.exponent:.2f} is outside the usual {least:g} to {most:g}, so "
            "do not trust it beyond the surveyed distances, and check the survey's columns"
        )


def about_power(carrier_hz: float, is_default: bool, implied_dbm: float) -> str:
    remedy = f", or the frequency with {option('carrier_hz')}" if is_default else ""
    return (
        "without the transmit power the survey cannot determine the loss at 1 m, which was taken "
        f"as that of free space at {si(carrier_hz, 'Hz')}. That implies {implied_dbm:.1f} dBm. "
        f"Give the power with {option('power_dbm')}{remedy}"
    )


def about_heights() -> str:
    return (
        "some walls have a height but the survey has none, so its links were taken to be "
        f"{HAND_HEIGHT_M:g} m above the floor; give {option('ap_height_m')} and "
        f"{option('sensor_height_m')}"
    )
