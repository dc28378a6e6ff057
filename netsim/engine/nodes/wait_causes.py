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
    SensorState,
)
from netsim.policies import Decision, State

_ROUNDING = 1 + 1e-9


class Beliefs(NamedTuple):
    """What the CPU took the sensors to be when it sent an order. It is kept for the trace alone."""

    has_data: Bools
    is_poor: Bools
    reserve_j: Floats  # the charge that the policy has a sender keep


class BeliefKeeper:
    """The CPU's part. Until an uplink order says otherwise, a sender is to keep its floor."""

    def __init__(self) -> None:
        self._margin_j: float | None = 0.0  # above the floor; None if senders keep nothing

    def beliefs(self, decision: Decision, state: State) -> Beliefs:
        costs = state.costs
        floor_j = np.broadcast_to(state.floor_j, state.y.shape)
        if not decision.delta and (len(decision.theta) or not state.access.needs_grant):
            kept_floor_j = floor_j[decision.theta] if len(decision.theta) else floor_j.max()
            self._margin_j = None
            if np.any(decision.keep_j):
                self._margin_j = max(float(np.median(decision.keep_j - kept_floor_j)), 0.0)
        reserve_j = 0 * floor_j if self._margin_j is None else floor_j + self._margin_j
        has_data = state.queue_bits > 0
        spare_j = state.battery_j - costs.pilot_j - costs.circuit_j
        is_poor = (spare_j <= reserve_j * _ROUNDING) | (has_data & ~state.can_send)
        return Beliefs(has_data, is_poor, reserve_j)


def cause_of_wait(sensor: Any, broadcast: Any, outcome: Any) -> str:
    """Return the cause for a slot that the `sensor` has not yet booked."""
    index = sensor.index
    state = sensor.state
    inability = _inability(state)
    if inability:
        return inability
    if outcome.lost_bits.get(index):
        return "block lost"
    if outcome.bits.get(index):
        return "sending"
    if broadcast.sent_slot is None:
        return "no order"
    if sensor.setback and not outcome.delta:
        return sensor.setback

    beliefs = broadcast.beliefs
    if beliefs is not None:  # a late order may be from before the trace began
        spare_j = state[BATTERY_J] - state[PILOT_J] - sensor.circuit_j
        if spare_j <= beliefs.reserve_j[index] * _ROUNDING:
            return "energy"
        if not beliefs.has_data[index] and outcome.slots == 1:
            return "unreported"
        if beliefs.is_poor[index]:
            return "thought poor"
    if outcome.delta:
        return "charging"
    if index not in broadcast.grants:
        return "passed over"
    return "sending" if broadcast.grants[index].xi else "no power"


def cause_of_downlink_wait(state: SensorState, broadcast: Any, outcome: Any) -> str:
    """Return why packets for a sensor have waited in a slot that it began in this `state`."""
    index = int(state[SENSOR])
    inability = _inability(state)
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


def _inability(state: SensorState) -> str | None:
    if not state[IS_PRESENT]:
        return "absent"
    if not state[IN_SERVICE]:
        return "out of reach"
    return "down" if state[DOWN] else None
