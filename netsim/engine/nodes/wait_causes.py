"""Why a sensor's packets wait in a slot. The sensor knows some causes, and the CPU the others."""

from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.devices.sensor_state import (
    BATTERY_J,
    DOWN,
    IN_SERVICE,
    IS_PRESENT,
    PILOT_J,
    SENSOR,
    SPENDING_J,
    SensorState,
)
from netsim.link.conditions import Conditions
from netsim.policies import Decision, State

_ROUNDING = 1 + 1e-9


class Beliefs(NamedTuple):
    """What the CPU took the sensors to be when it sent an order. It is kept for the trace alone."""

    has_data: Bools  # true for all if the order repeats a decision, which no view has informed
    is_poor: Bools  # too low on charge to send; false for all if the order repeats a decision
    reserve_j: Floats  # the charge that the policy has a sender keep


class BeliefKeeper:
    """Works out the CPU's `Beliefs` for each order.

    Until an uplink order says otherwise, a sender is taken to keep its floor.
    """

    def __init__(self) -> None:
        self._margin_j: float | None = 0.0  # above the floor; None if senders keep nothing

    def beliefs(self, decision: Decision, state: State, is_new: bool) -> Beliefs:
        costs = state.costs
        floor_j = np.broadcast_to(state.floor_j, state.y.shape)
        if not decision.delta and not state.access.needs_grant:
            self._margin_j = 0.0 if np.any(decision.keep_j) else None
        elif not decision.delta and len(decision.theta):
            self._margin_j = None
            if np.any(decision.keep_j):
                above_j = decision.keep_j - floor_j[decision.theta]
                self._margin_j = max(float(np.median(above_j)), 0.0)
        reserve_j = 0 * floor_j if self._margin_j is None else floor_j + self._margin_j
        has_data = state.queue_bits > 0
        spare_j = state.battery_j - costs.pilot_j - costs.circuit_j
        is_poor = (spare_j <= reserve_j * _ROUNDING) | (has_data & ~state.can_send)
        return Beliefs(has_data | (not is_new), is_poor & is_new, reserve_j)


def causes_of_wait(sensor: Any, broadcast: Any, outcome: Any, slots: int) -> list[tuple[int, str]]:
    """Return the causes in an outcome's last `slots` slots, before the sensor updates its state.

    Each comes with the number of those slots that pass before it holds.
    """
    index = sensor.index
    state = sensor.state
    certain = _inability(state[IS_PRESENT], state[IN_SERVICE], state[DOWN])
    certain = certain or _what_came_of_a_turn(sensor, broadcast, outcome)
    if certain:
        return [(0, certain)]
    without_turn = _why_no_turn(sensor, broadcast)
    beliefs = broadcast.beliefs
    if beliefs is None:  # a late order may be from before the trace began
        return [(0, without_turn)]

    first = without_turn
    cpu_chooses = outcome.delta or sensor.needs_grant
    if cpu_chooses and slots == outcome.slots:
        if not beliefs.has_data[index]:
            first = "unreported"
        elif beliefs.is_poor[index]:
            first = "thought poor"
    needed_j = state[PILOT_J] + sensor.circuit_j + beliefs.reserve_j[index] * _ROUNDING
    if outcome.slots == 1:
        return [(0, "energy" if state[BATTERY_J] <= needed_j else first)]

    # Within a stretch, the charge may pass what the sensor needs.
    is_poor = np.append(state[BATTERY_J], outcome.inner_charges_j[:, index])[-slots:] <= needed_j
    causes = [(0, "energy" if is_poor[0] else first)]
    changes = {1, *(np.flatnonzero(np.diff(is_poor)) + 1).tolist()} - {slots}
    return causes + [(n, "energy" if is_poor[n] else without_turn) for n in sorted(changes)]


def _what_came_of_a_turn(sensor: Any, broadcast: Any, outcome: Any) -> str | None:
    index = sensor.index
    if outcome.lost_bits.get(index):
        return "block lost"
    if outcome.bits.get(index) or sensor.state[SPENDING_J] > sensor.state[PILOT_J]:
        return "sending"
    if broadcast.sent_slot is None:
        return "no order"
    had_turn = index in broadcast.grants or sensor.setback == "energy"
    return sensor.setback if had_turn and not outcome.delta else None


def _why_no_turn(sensor: Any, broadcast: Any) -> str:
    grant = broadcast.grants.get(sensor.index)
    if broadcast.order.delta:
        return "charging"
    if not sensor.needs_grant or (grant and grant.xi):  # it was free to send data, and sent none
        return sensor.setback or "declined"
    return "passed over" if grant is None else "no power"


def cause_of_downlink_wait(
    state: SensorState, site: Conditions, broadcast: Any, outcome: Any
) -> str:
    """Return why packets for a sensor have waited in a slot that it began in this `state`.

    That state is from before the changes on the slot's first edge, which the `site` has.
    """
    index = int(state[SENSOR])
    inability = _inability(site.present[index], site.in_service[index], state[DOWN])
    if inability:
        return inability
    if index in outcome.received:
        reception = outcome.received[index]
        if reception.lost_bits:
            return "block lost"
        payload = outcome.payloads[index]
        is_poor = state[BATTERY_J] - state[PILOT_J] - reception.cost_j < payload.queue.packet_j
        return "energy" if is_poor else "sending"
    if broadcast.sent_slot is None:
        return "no order"
    if index in outcome.payloads:  # it sent no pilot, so it had no beam
        return "order lost" if index in broadcast.missed_by else "no pilot"
    if state[BATTERY_J] < state[PILOT_J]:
        return "energy"
    return "passed over" if outcome.delta else "uplink"


def _inability(is_present: bool, in_service: bool, is_down: bool) -> str | None:
    if not is_present:
        return "absent"
    if not in_service:
        return "out of reach"
    return "down" if is_down else None
