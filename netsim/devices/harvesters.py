"""Energy harvesters, which convert RF power to DC power, both in watts.

Any function from an array of RF powers to DC powers is a harvester. If it is valid only between two
RF powers, give it a method `valid_ranges` that returns {"rf_w": (least, most)}, and a run will warn
outside that range. Of the shipped harvesters, only `MeasuredHarvester` states a range.
"""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, blame
from netsim._support.wording import count
from netsim.files.notes import FromFiles
from netsim.parameters.answers import real_answers
from netsim.parameters.fields import Params, positive, real
from netsim.parameters.shortcuts import holds
from netsim.units import ROUND_OFF, dbm, mW

Harvester = Callable[[Floats], Floats]


class LinearHarvester(Params):
    """The paper's linear harvester, which turns an RF power x into the DC power ζ·x.

    The default ζ = 1 is an ideal. A real circuit is nearly linear only between its sensitivity and
    its saturation, both of which `PiecewiseHarvester` models.

    Args:
        efficiency: The conversion efficiency ζ, from 0 to 1.

    Example:
        >>> netsim.devices.LinearHarvester(efficiency=0.5)(2e-3)
        0.001
    """

    efficiency: float = real(1.0, most=1)

    def __call__(self, rf_w: Floats) -> Floats:
        return self.efficiency * rf_w


class LogisticHarvester(Params):
    """A non-linear harvester whose output follows a logistic curve and saturates.

    An RF power x gives the DC power M·(1 − e^(−ax)) / (1 + e^(−a(x − b))). The default constants
    are only typical of a rectifier for about a milliwatt, and describe no particular circuit. For a
    real one, fit your own constants or use `MeasuredHarvester`.

    Args:
        saturation_w: The greatest DC power M, in watts.
        steepness_per_w: The steepness a of the curve, per watt.
        midpoint_w: The RF power b at which the logistic function reaches half its height, in watts.

    Example:
        >>> round(float(netsim.devices.LogisticHarvester()(1.0)), 5)
        0.00161
    """

    saturation_w: float = positive(1.61 * mW)
    steepness_per_w: float = positive(1.014 / mW)
    midpoint_w: float = real(0.4306 * mW)

    def __call__(self, rf_w: Floats) -> Floats:
        # 1 / (1 + e^(−z)) = (1 + tanh(z/2)) / 2, which cannot overflow.
        sigmoid = (1 + np.tanh(self.steepness_per_w * (rf_w - self.midpoint_w) / 2)) / 2
        return -self.saturation_w * np.expm1(-self.steepness_per_w * rf_w) * sigmoid


class RationalHarvester(Params):
    """A non-linear harvester whose output is a concave rational function that saturates.

    An RF power x gives the DC power (ax + b)/(x + c) − b/c. The harvester is called in watts, but
    in this formula the powers and the constants are in mW.

    The defaults are model M1 in the MATLAB code of Ö. T. Demir and E. Björnson, "Joint Power
    Control and LSFD for Wireless-Powered Cell-Free Massive MIMO", IEEE Transactions on Wireless
    Communications.

    Args:
        a: The constant a, in mW. The output saturates at a − b/c.
        b: The constant b, in mW².
        c: The RF power that gives half of the saturated output, in mW.

    Example:
        >>> f"{netsim.devices.RationalHarvester()(1e-4):.4e}"
        '8.5443e-06'
    """

    a: float = positive(0.3929)
    b: float = real(0.01675)
    c: float = positive(0.04401)

    def _check(self) -> None:
        if self.a * self.c <= self.b:
            raise InputError("RationalHarvester needs a·c > b, or its output is negative")

    def __call__(self, rf_w: Floats) -> Floats:
        # This equal form avoids the subtraction, which loses precision at low power.
        return (self.a - self.b / self.c) * rf_w / (rf_w / mW + self.c)


class PiecewiseHarvester(Params):
    """A harvester that is linear between a sensitivity threshold and a saturation level.

    The defaults (−22 dBm, −8 dBm and 35%) are only typical, and describe no particular circuit.

    Args:
        sensitivity_w: The RF power below which it harvests nothing, in watts.
        saturation_w: The RF power above which its output stays constant, in watts.
        efficiency: The ratio of DC to RF power between the two, from 0 to 1.

    Example:
        >>> harvester = PiecewiseHarvester(sensitivity_w=1e-5, saturation_w=1e-3, efficiency=0.5)
        >>> harvester(np.array([1e-6, 1e-4, 1.0])).tolist()
        [0.0, 5e-05, 0.0005]
    """

    sensitivity_w: float = real(dbm(-22))
    saturation_w: float = positive(dbm(-8))
    efficiency: float = real(0.35, most=1)

    def _check(self) -> None:
        if self.sensitivity_w >= self.saturation_w * (1 - ROUND_OFF):
            raise InputError("PiecewiseHarvester.sensitivity_w must be less than its saturation_w")

    def __call__(self, rf_w: Floats) -> Floats:
        dc_w = self.efficiency * np.minimum(rf_w, self.saturation_w)
        return np.where(rf_w < self.sensitivity_w, 0.0, dc_w)


class MeasuredHarvester(FromFiles):
    """A harvester that follows a curve from a data sheet or from your own measurements.

    Between the curve's points, the efficiency is interpolated linearly against the input in dBm, as
    data sheets draw it. Above the last point the output stays constant. Below the first point it is
    0, unless the curve starts at (0 W, 0 W), in which case the next point's efficiency applies. A
    run warns if a sensor receives more than the last point's power, or never as much as the first
    point's.

    Args:
        curve: A file or a DataFrame whose header gives the units, such as `RF in (dBm), Efficiency
            (%)` or `rf_mw, dc_uw`. It may also be an n × 2 array of RF input and DC output in
            watts, which is what the field holds once it is read.

    Example:
        >>> harvester = netsim.devices.MeasuredHarvester([[1e-4, 2e-5], [1e-2, 6e-3]])
        >>> round(float(harvester(1e-3)), 6)
        0.0004
    """

    curve: Any = dataclasses.field(default=None, kw_only=False)

    def _check(self) -> None:
        if self.curve is not None:  # --set names the harvester first, and then its curve
            from netsim.files.curves import read_curve

            self._read("curve", lambda given: read_curve("MeasuredHarvester.curve", given))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        """The natural logarithm of each point's RF input, and its efficiency."""
        rf_w, dc_w = self.curve[self.curve[:, 0] > 0].T
        return np.log(rf_w), dc_w / rf_w

    def valid_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the range of RF powers that the curve covers, in watts, under the key "rf_w"."""
        return {"rf_w": (float(self.curve[0, 0]), float(self.curve[-1, 0]))}

    def __call__(self, rf_w: Floats) -> Floats:
        if self.curve is None:
            raise InputError(
                "a measured harvester needs its curve, as in --set device.harvester.curve=FILE"
            )
        used_w = np.minimum(rf_w, self.curve[-1, 0])
        efficiency = np.interp(np.log(np.maximum(used_w, 1e-300)), *self._points)
        # An input that is below the first point only by rounding still counts.
        return np.where(used_w < self.curve[0, 0] * (1 - 1e-12), 0.0, efficiency * used_w)


def dc_power_w(harvester: Harvester, rf_w: Floats) -> Floats:
    """Return a harvester's DC output for these RF powers, as floats. Both are in watts."""
    return real_answers("device.harvester", harvester, rf_w)


def check_harvester(harvester: Harvester) -> None:
    """Raise `InputError` if a harvester fails on an array, creates energy or returns integers."""
    rf_w = np.array([0, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 1.0])
    try:
        dc_w = dc_power_w(harvester, rf_w.copy())
        kinds = {np.asarray(harvester(each.copy())).dtype.kind for each in rf_w[:, None]}
    except Exception as error:
        raise InputError(
            f"device.harvester must take an array of powers in W: {blame(error)}"
        ) from error
    if dc_w.shape != rf_w.shape or not np.all(
        (dc_w >= -1e-15) & (dc_w <= rf_w * (1 + 1e-6) + 1e-15)
    ):
        raise InputError(
            "device.harvester must return, for each input in W, between 0 and that input"
        )
    if kinds <= set("iub"):
        raise InputError(
            "device.harvester returns integers, so every power under 1 W is lost; return floats, "
            "as in `0.0 * rf_w` for one that harvests nothing"
        )


def range_warnings(
    harvester: Harvester, peak_rf_w: Floats, named: Callable[[Any], str]
) -> list[str]:
    """Return warnings about the sensors whose RF input left the harvester's stated range.

    `peak_rf_w` is the highest RF power that each sensor received, or 0 if it received none. `named`
    turns a list of sensor ids into text.
    """
    valid_ranges = getattr(harvester, "valid_ranges", None)
    if valid_ranges is None or not holds(harvester, "valid_ranges", "__call__"):
        return []
    least_w, most_w = valid_ranges().get("rf_w", (0.0, np.inf))
    above = peak_rf_w > most_w
    under = (peak_rf_w > 0) & (peak_rf_w < least_w)
    messages = []
    if above.any():
        messages.append(
            f"{count(int(above.sum()), 'sensor')} received up to {_in_dbm(peak_rf_w.max())}, but "
            f"the harvester's curve ends at {_in_dbm(most_w)}, and was taken as flat from there "
            f"({named(np.flatnonzero(above))})"
        )
    if under.any():
        messages.append(
            f"{count(int(under.sum()), 'sensor')} never received the {_in_dbm(least_w)} at which "
            f"the harvester's curve starts, and so harvested no RF ({named(np.flatnonzero(under))})"
        )
    return messages


def _in_dbm(power_w: float) -> str:
    return f"{10 * np.log10(power_w / mW):.1f} dBm".replace("-", "−")


NAMED = {
    "linear": LinearHarvester,
    "logistic": LogisticHarvester,
    "rational": RationalHarvester,
    "piecewise": PiecewiseHarvester,
    "measured": MeasuredHarvester,
}
