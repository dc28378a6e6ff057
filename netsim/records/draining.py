"""Which sensors are draining, judged from their charges over one steady part of a run.

Only the stored charge counts. Harvest that was lost because a battery was full does not.
"""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.records.trend import LEAST_SLOTS, Line, Trend

# A fall is clear if it is this many times the scatter around its trend line. The sawtooth of a
# battery that is charged now and then stays under this, and so do most random walks.
_CLEAR_FALL = 5.0
_NOTABLE_SHARE = 0.01  # of the energy used in the same time; a smaller fall raises no doubt
_FULL = 1 - 1e-9


class Outlook(NamedTuple):
    """Where each sensor's charge is heading."""

    slope_j: Floats  # the change of charge per slot; 0 where no trend is clear
    is_unsettled: Bools  # it has fallen, but only a longer run can tell whether that goes on


class DrainWatch:
    """Follows the charges from the end of the warm-up, or from a change to the network.

    Attributes:
        first_slot: The slot from which it follows them.
    """

    def __init__(self, first_slot: int, start_j: Floats, cycle_slots: Ints) -> None:
        """`cycle_slots` has the period of each sensor's light in slots, or 0 if it has none."""
        self.first_slot = first_slot
        self._trend = Trend(start_j)
        self._cycles = []
        for slots in np.unique(cycle_slots[cycle_slots > 1]).tolist():
            sensors = np.flatnonzero(cycle_slots == slots)
            self._cycles.append(_Cycles(sensors, slots, start_j[sensors]))

    @property
    def shows_trends(self) -> bool:
        return self._trend.slots >= LEAST_SLOTS

    def add(self, battery_j: Floats) -> None:
        """Add the charges at the end of some slots, as slots × sensors."""
        self._trend.add(battery_j)
        for cycles in self._cycles:
            has_all = len(cycles.sensors) == battery_j.shape[1]
            cycles.add(battery_j if has_all else battery_j[:, cycles.sensors])

    def outlook(self, used_j: Floats, capacity_j: Floats) -> Outlook:
        """Return each sensor's trend. `used_j` is its mean use of energy in a slot."""
        outlook = self._on_trend(used_j)
        for cycles in self._cycles:
            ids = cycles.sensors
            theirs = cycles.outlook(used_j[ids], capacity_j[ids])
            outlook.slope_j[ids] = theirs.slope_j
            outlook.is_unsettled[ids] = theirs.is_unsettled
        return outlook

    def _on_trend(self, used_j: Floats) -> Outlook:
        line = self._trend.line()
        falls = _falls_clearly(line)
        rises = line.is_clear(_CLEAR_FALL) & (line.slope > 0)
        samples = self._trend.samples
        notable_j = _NOTABLE_SHARE * used_j * self._trend.slots / 2

        # A sawtooth of few teeth hides a slow drain, but its peaks sink.
        earlier_peak_j = samples[: len(samples) // 2 + 1].max(axis=0)
        sinks = (line.change < -notable_j) & (line.highest < earlier_peak_j - notable_j)
        sinks &= samples[-1] < samples[0] - notable_j
        # The line through the later half hides a fall that began late, so fit the last quarter.
        fell_lately = _falls_clearly(self._trend.line(share=0.25))
        return Outlook(line.slope * (falls | rises), (sinks | fell_lately) & ~falls)


def _falls_clearly(line: Line) -> Bools:
    """Return which charges fall clearly, and by more than an earlier recharge would restore."""
    return line.is_clear(_CLEAR_FALL) & (line.change + line.largest_rise < 0)


class _Cycles:
    """Compares the charges over whole periods of the light, since a fall at night is normal."""

    def __init__(self, sensors: Ints, slots: int, start_j: Floats) -> None:
        self.sensors = sensors
        self._slots = slots
        self._ends = Trend(start_j)  # these two have a row for each period
        self._means = Trend(np.full(len(sensors), np.inf))
        self._last_peak_j = start_j
        self._peak_j: Floats = start_j
        self._begin()

    def add(self, battery_j: Floats) -> None:
        while len(battery_j):
            within = battery_j[: self._left]
            battery_j = battery_j[self._left :]
            self._sum_j += within.sum(axis=0)
            self._peak_j = np.maximum(self._peak_j, within.max(axis=0))
            self._left -= len(within)
            if self._left == 0:
                self._ends.add(within[-1:])
                self._means.add(self._sum_j[None] / self._slots)
                self._last_peak_j = self._peak_j
                self._begin()

    def outlook(self, used_j: Floats, capacity_j: Floats) -> Outlook:
        ends_j = self._ends.samples
        means_j = self._means.samples
        if len(ends_j) == 1:
            return Outlook(np.zeros(len(used_j)), np.zeros(len(used_j), bool))
        middle = (len(ends_j) - 1) // 2
        slots = (len(ends_j) - 1 - middle) * self._ends.stride * self._slots
        fall_j = np.minimum(ends_j[middle] - ends_j[-1], means_j[middle] - means_j[-1])
        falls = fall_j > _NOTABLE_SHARE * used_j * slots + 1e-12 * capacity_j
        # A battery that has been full forgets how it began, so the next period may be level.
        was_full = self._last_peak_j >= _FULL * capacity_j
        return Outlook(np.where(falls & ~was_full, -fall_j / slots, 0.0), falls & was_full)

    def _begin(self) -> None:
        self._left = self._slots
        self._sum_j = np.zeros(len(self.sensors))
        self._peak_j = np.zeros(len(self.sensors))
