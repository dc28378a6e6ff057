"""A sensor's state as plain numbers, and the one rule that advances it by any number of slots.

Each sensor owns one array with the fields below. The CPU's forecast advances its own guesses with
the same rule. Energies are in joules, and costs are those of one slot. Equations have their numbers
in the paper of Wang, Wang and Ashikhmin.
"""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.kernels import exact_kernel
from netsim.devices.energy import Costs

(
    # What a report carries.
    BATTERY_J,
    X_J,  # the backlog X, which adds up how far the battery has been under its floor
    Y,  # the backlog Y, which adds up how far the rate has been under the orders' target r
    RATE_SUM,
    QUEUE_BITS,
    DOWN,  # 1 if it ran empty, and has not yet recharged to the level for a restart
    OLDEST_S,  # when the oldest waiting packet arrived; infinite if there is none
    SENSOR,
    # Its meters, which count from the start of the run.
    HARVESTED_J,
    SPENT_J,
    DELIVERED_SUM,  # RATE_SUM without the parts of packets that were, or may yet be, dropped
    DRAINED_J,
    OVERFLOW_J,
    UPLINK_SLOTS,
    WPT_SLOTS,
    OUTAGES,
    AMBIENT_J,
    # The conditions of the present slot.
    IS_PRESENT,
    IN_SERVICE,  # present, and in reach of a working AP
    AMBIENT_OFFER_J,
    SPENDING_J,  # on its pilot and its data
    OWED_J,  # for the packets that it has made or taken in, which it pays once at the slot's end
    # The constants of its device.
    PILOT_J,
    FLOOR_J,
    LEAK_J,
    SLEEP_J,
    CAPACITY_J,
    RESTART_J,
) = range(28)
FIELDS = RESTART_J + 1
REPORTED = OLDEST_S + 1

SensorState = Any  # an `array.array` of doubles, or a row of a matrix


def installed(costs: Costs, queue_bits: Floats) -> Floats:
    """Return the states of all sensors before anything has happened, as sensors × fields."""
    states = np.zeros((len(queue_bits), FIELDS))
    states[:, BATTERY_J] = costs.initial_j
    states[:, QUEUE_BITS] = queue_bits
    states[:, DOWN] = (costs.initial_j <= 0) | (costs.initial_j < costs.pilot_j)
    states[:, OLDEST_S] = np.where((queue_bits > 0) & (queue_bits < np.inf), 0.0, np.inf)
    states[:, SENSOR] = np.arange(len(states))
    states[:, OUTAGES] = states[:, DOWN]
    states[:, IS_PRESENT] = 1
    states[:, IN_SERVICE] = 1
    states[:, PILOT_J] = costs.pilot_j
    states[:, FLOOR_J] = costs.floor_j
    states[:, LEAK_J] = costs.leak_j
    states[:, SLEEP_J] = costs.sleep_j
    states[:, CAPACITY_J] = costs.capacity_j
    states[:, RESTART_J] = costs.restart_j
    return states


def own_copy(row: Floats) -> SensorState:
    """Return one sensor's state as an array whose items Python reads far faster than NumPy's."""
    return array("d", row.tobytes())


def snapshot_of(states: Iterable[SensorState]) -> Floats:
    """Return a read-only copy of these states, as fields × sensors."""
    return np.frombuffer(b"".join(states)).reshape(-1, FIELDS).T


def _one_slot(state: SensorState, harvest_j: float, rate: float, r: float, has_data: bool) -> float:
    """Advance a state by one slot, and return how much energy found room in the battery."""
    level_j = state[BATTERY_J]
    was_down = state[DOWN] > 0
    stored_j = 0.0
    if state[IS_PRESENT] > 0:
        # (17), b ← min(b − spent + harvested − drained, capacity)
        stored_j = harvest_j + state[AMBIENT_OFFER_J]
        level_j = max(level_j - state[SPENDING_J], 0.0)
        if state[OWED_J] > 0:
            paid_j = min(state[OWED_J], level_j)
            level_j -= paid_j
            state[SPENT_J] += paid_j
            state[OWED_J] = 0.0
        level_j += stored_j
        drain_j = state[LEAK_J] if was_down else state[LEAK_J] + state[SLEEP_J]
        drained_j = min(drain_j, level_j)
        level_j -= drained_j
        if level_j > state[CAPACITY_J]:
            overflow_j = level_j - state[CAPACITY_J]
            state[OVERFLOW_J] += overflow_j
            stored_j = max(stored_j - overflow_j, 0.0)
            level_j = state[CAPACITY_J]
        state[BATTERY_J] = level_j
        state[HARVESTED_J] += stored_j
        state[AMBIENT_J] += state[AMBIENT_OFFER_J]
        state[SPENT_J] += state[SPENDING_J]
        state[DRAINED_J] += drained_j

    is_empty = level_j <= 0 or level_j < state[PILOT_J]
    is_down = is_empty or (was_down and level_j < state[RESTART_J])
    if is_down != was_down:
        state[DOWN] = is_down
        state[OUTAGES] += is_down

    # A sensor that is out of service has no backlogs, and one without data has no Y.
    in_service = state[IN_SERVICE] > 0
    x_j = state[X_J] + (state[FLOOR_J] - level_j)  # (34), X ← [X + b0 − b]⁺
    y = state[Y] + r - rate  # (35), Y ← [Y + r − R]⁺
    state[X_J] = x_j if x_j > 0 and in_service else 0.0
    state[Y] = y if y > 0 and in_service and has_data else 0.0
    state[RATE_SUM] += rate
    return stored_j


@exact_kernel("A f f f i i", calls=_one_slot)
def advance(
    state: SensorState, harvest_j: float, rate: float, r: float, slots: int, slots_with_data: int
) -> float:
    """Advance one sensor by equal slots, and return how much energy found room in its battery.

    In each slot it harvests `harvest_j` from RF, delivers `rate`, and hears the target `r`. The
    last `slots_with_data` of the slots begin with data in its queue.
    """
    stored_j = 0.0
    for slots_left in range(slots, 0, -1):
        stored_j += _one_slot(state, harvest_j, rate, r, slots_left <= slots_with_data)
    return stored_j


@exact_kernel("F2 f1 f1 f i", calls=_one_slot)
def advance_all(states: Floats, harvest_j: Floats, rate: Floats, r: float, slots: int) -> None:
    """Advance each row of `states` by equal slots, as `advance` does. The queues do not change."""
    for k in range(len(states)):
        state = states[k]
        for _ in range(slots):
            _one_slot(state, harvest_j[k], rate[k], r, state[QUEUE_BITS] > 0)


@exact_kernel("F2 f1 f1 f1 F2", calls=_one_slot)
def look_ahead(
    states: Floats, harvest_j: Floats, least_j: Floats, under_j: Floats, charges_j: Floats
) -> int:
    """Advance `states` until a sensor runs empty, restarts or leaves its range of charge.

    The range is from `least_j` to just under `under_j`. Each slot's charges go into a row of
    `charges_j`, and it stops when those are full. Returns the number of slots.
    """
    for slot in range(len(charges_j)):
        has_changed = False
        for k in range(len(states)):
            state = states[k]
            was_down = state[DOWN]
            _one_slot(state, harvest_j[k], 0.0, 0.0, False)
            level_j = state[BATTERY_J]
            charges_j[slot, k] = level_j
            if state[DOWN] != was_down or not least_j[k] <= level_j < under_j[k]:
                has_changed = True
        if has_changed:
            return slot + 1
    return len(charges_j)
