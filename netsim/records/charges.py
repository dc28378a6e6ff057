"""Statistics of the batteries over a run: their lowest charges, their outages and their trends."""

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.devices.energy import Costs
from netsim.records.draining import DrainWatch


class ChargeWatch:
    """Follows every battery from the start of the run or, after `restart`, from the warm-up's end.

    The times at which a sensor started and first ran empty always refer to the whole run.

    Attributes:
        slots: The number of slots that have been added.
        last_up: For each sensor, how many slots had ended when it was last running.
        last_below_floor: For each sensor, the last slot that it ended under its floor, or −1.
        first_outage_s: When a sensor first ran empty in the measured slots, or None.
        keeps_charge: Whether every order to send has named a charge to keep.
    """

    def __init__(
        self, costs: Costs, slot_s: float, cycle_slots: Ints, battery_j: Floats, down: Bools
    ) -> None:
        self._costs = costs
        self._slot_s = slot_s
        self._cycle_slots = cycle_slots
        self._battery_j = battery_j
        self._down = down
        self.slots = 0
        self.last_up = np.zeros(len(down), int)
        self.last_below_floor = np.full(len(down), -1)
        self.keeps_charge = True
        self._started_s = np.where(down, np.nan, 0.0)
        self._first_empty_s = np.full(len(down), np.nan)
        self.restart()
        # A sensor that starts empty is an outage at time 0.
        self.first_outage_s: float | None = 0.0 if down.any() else None

    def restart(self) -> None:
        sensors = len(self._down)
        self._lowest_j = np.full(sensors, np.inf)
        self._below_floor_slots = np.zeros(sensors, int)
        self._down_slots = np.zeros(sensors, int)
        self.first_outage_s = None
        self._measured = DrainWatch(self.slots, self._battery_j, self._cycle_slots)
        self._steady = self._measured

    def network_changed(self) -> None:
        """Start the trends again from this slot, since the network has changed."""
        if self.slots > self._steady.first_slot:
            self._steady = DrainWatch(self.slots, self._battery_j, self._cycle_slots)

    @property
    def steady_slot(self) -> int:
        """The slot from which on neither the warm-up nor a change disturbs the trends."""
        return self._steady.first_slot

    def add(self, battery_j: Floats, down: Bools) -> None:
        """Add the charges and the down flags at the end of some slots, each as slots × sensors."""
        lowest_j = battery_j.min(axis=0)
        self._lowest_j = np.minimum(self._lowest_j, lowest_j)
        if (lowest_j < self._costs.floor_j).any():
            is_below = battery_j < self._costs.floor_j
            self._below_floor_slots += is_below.sum(axis=0)
            self.last_below_floor = self._latest(is_below, self.last_below_floor + 1) - 1
        if self._down.any() or down.any():
            self._count_outages(down)
        else:
            self.last_up.fill(self.slots + len(down))
        self._measured.add(battery_j)
        if self._steady is not self._measured:
            self._steady.add(battery_j)
        self._battery_j = battery_j[-1].copy()
        self._down = down[-1].copy()
        self.slots += len(down)

    def counts(self) -> dict[str, np.ndarray]:
        """Return the columns of sensors.csv that say how low each battery has been."""
        return {
            "battery_min_j": np.minimum(self._lowest_j, self._battery_j),
            "below_floor_slots": self._below_floor_slots.copy(),
            "down_slots": self._down_slots.copy(),
        }

    def outlook(self, used_j: Floats) -> dict[str, np.ndarray]:
        """Return the columns of sensors.csv on which health is judged.

        `used_j` is each sensor's mean use of energy in a slot. If a sensor has drained already and
        has stayed down, its projected outage is the time at which it went down.
        """
        costs = self._costs
        watch = self._steady if self._steady.shows_trends else self._measured
        slope_j, is_unsettled = watch.outlook(used_j, costs.capacity_j)
        falls = slope_j < 0
        spare_j = np.maximum(self._battery_j - costs.pilot_j, 0)
        slots_left = spare_j / np.where(falls, -slope_j, np.nan)
        if self.keeps_charge:  # then only the standing drains can empty a battery
            slots_left[np.broadcast_to(costs.leak_j + costs.sleep_j == 0, falls.shape)] = np.nan

        measured_slots = self.slots - self._measured.first_slot
        stays_down = self.slots - self.last_up > measured_slots / 4
        has_drained = self._down & (falls | (stays_down & (slope_j == 0)))
        outage_slot = np.where(has_drained, self.last_up + 1, self.slots + slots_left)
        return {
            "draining": (falls | has_drained).astype(int),
            "projected_outage_s": outage_slot * self._slot_s,
            "unsettled": is_unsettled.astype(int),
            "started_s": self._started_s.copy(),
            "first_empty_s": self._first_empty_s.copy(),
        }

    def _count_outages(self, down: Bools) -> None:
        self._down_slots += down.sum(axis=0)
        self.last_up = self._latest(~down, self.last_up)
        self._started_s = np.fmin(self._started_s, self._earliest_s(~down))
        was_down = np.concatenate([self._down[None], down[:-1]])
        empty_s = self._earliest_s(down & ~was_down)
        self._first_empty_s = np.fmin(self._first_empty_s, empty_s)
        if self.first_outage_s is None and not np.isnan(empty_s).all():
            self.first_outage_s = float(np.nanmin(empty_s))

    def _earliest_s(self, holds: Bools) -> Floats:
        """Return the end time of each sensor's first new slot in which `holds` is true, or NaN."""
        end_s = np.round((self.slots + holds.argmax(axis=0) + 1) * self._slot_s, 9)
        return np.where(holds.any(axis=0), end_s, np.nan)

    def _latest(self, holds: Bools, before: Ints) -> Ints:
        """Return, for each sensor, how many slots had ended when `holds` was last true."""
        ended = self.slots + len(holds) - holds[::-1].argmax(axis=0)
        return np.where(holds.any(axis=0), ended, before)
