"""Harvesters: RF power in, DC power out, both in watts. Any such function of an array is one.

One that holds only between two RF powers has a method `valid_ranges` that returns
{"rf_w": (least, most)}, and a run outside them warns. The shipped formulas state no limits.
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
    """The paper's harvester: ζ·x of an RF power x.

    The default, ζ = 1, is an ideal. A real circuit is nearly linear only between its sensitivity
    and its saturation, which `PiecewiseHarvester` has.

    Args:
        efficiency: ζ, from 0 to 1.

    >>> netsim.devices.LinearHarvester(efficiency=0.5)(2e-3)
    0.001
    """

    efficiency: float = real(1.0, most=1)

    def __call__(self, rf_w: Floats) -> Floats:
        return self.efficiency * rf_w


class LogisticHarvester(Params):
    """An S-shaped curve that saturates: M(1 − e^(−ax)) / (1 + e^(−a(x − b))) of an RF power x.

    The default constants are only typical of a rectifier for about a milliwatt. Fit your own for a
    real circuit.

    Args:
        saturation_w: M, the most DC power, in watts.
        steepness_per_w: a, per watt.
        midpoint_w: b, the RF power at which the sigmoid is at half its height, in watts.

    >>> round(float(netsim.devices.LogisticHarvester()(1.0)), 5)
    0.00161
    """

    saturation_w: float = positive(1.61 * mW)
    steepness_per_w: float = positive(1.014 / mW)
    midpoint_w: float = real(0.4306 * mW)

    def __call__(self, rf_w: Floats) -> Floats:
        sigmoid = (1 + np.tanh(self.steepness_per_w * (rf_w - self.midpoint_w) / 2)) / 2
        return -self.saturation_w * np.expm1(-self.steepness_per_w * rf_w) * sigmoid


class RationalHarvester(Params):
    """A concave curve that saturates: (ax + b)/(x + c) − b/c of an RF power x.

    It is called in watts, but its constants are for mW.

    The defaults are model M1 in the MATLAB code of Ö. T. Demir and E. Björnson, "Joint Power
    Control and LSFD for Wireless-Powered Cell-Free Massive MIMO", IEEE Transactions on Wireless
    Communications.

    Args:
        a: In mW. The output tends to a − b/c.
        b: In mW².
        c: The RF power that gives half of that output, in mW.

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
        # The same curve without the difference, which cancels at low power.
        return (self.a - self.b / self.c) * rf_w / (rf_w / mW + self.c)


class PiecewiseHarvester(Params):
    """A linear harvester with a threshold and a ceiling.

    The defaults (−22 dBm, −8 dBm, 35%) are only typical.

    Args:
        sensitivity_w: The RF power under which it gives nothing, in watts.
        saturation_w: The RF power from which its output is flat, in watts.
        efficiency: DC over RF power between the two, from 0 to 1.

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
    """A curve from a data sheet or a bench.

    Between its points, the efficiency is linear in dBm, as data sheets draw it. Above the last
    point the output is flat. Under the first it is 0, unless the curve starts at (0 W, 0 W), which
    keeps the next point's efficiency. A run warns if a sensor gets more than the last point's
    power, or never as much as the first's.

    Args:
        curve: A file or a DataFrame whose header gives the units, such as `RF in (dBm), Efficiency
            (%)` or `rf_mw, dc_uw`; or an n × 2 array of RF in and DC out in watts, which is what
            this field then holds.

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
        """The logarithm of the input, and the efficiency."""
        rf_w, dc_w = self.curve[self.curve[:, 0] > 0].T
        return np.log(rf_w), dc_w / rf_w

    def valid_ranges(self) -> dict[str, tuple[float, float]]:
        """Under "rf_w", the least and the most RF power that the curve covers, in watts."""
        return {"rf_w": (float(self.curve[0, 0]), float(self.curve[-1, 0]))}

    def __call__(self, rf_w: Floats) -> Floats:
        if self.curve is None:
            raise InputError(
                "a measured harvester needs its curve, as in --set device.harvester.curve=FILE"
            )
        used_w = np.minimum(rf_w, self.curve[-1, 0])
        efficiency = np.interp(np.log(np.maximum(used_w, 1e-300)), *self._points)
        # An input that is the first point's but for rounding still counts.
        return np.where(used_w < self.curve[0, 0] * (1 - 1e-12), 0.0, efficiency * used_w)


def dc_power_w(harvester: Harvester, rf_w: Floats) -> Floats:
    """What any harvester gives for these RF powers, as floats. Both are in watts."""
    return real_answers("device.harvester", harvester, rf_w)


def check_harvester(harvester: Harvester) -> None:
    """Refuse a harvester that fails on an array, makes energy, or rounds to whole watts."""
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


def _by_number(sensors: Any) -> str:
    return "ids " + ", ".join(map(str, sensors))


def range_warnings(
    harvester: Harvester, peak_rf_w: Floats, named: Callable[[Any], str] = _by_number
) -> list[str]:
    """The warnings about a run in which sensors left the harvester's range, if it states one.

    `peak_rf_w` is the most RF power that each sensor received, and 0 for one that received none.
    `named` puts sensors' ids into words.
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
