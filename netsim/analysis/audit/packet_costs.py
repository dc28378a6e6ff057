"""The audit's rules for `packet_j`, the energy that a sensor spends to make or receive a packet."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Slot, node_id

_RULE = "packets' energy"
_ROUNDING = 1e-9


class Bill(NamedTuple):
    """What each of the K sensors owes for packets in one slot, in J."""

    at_start_j: Floats  # what it already owes when it answers the order
    on_demand_j: Floats  # what it must also pay for a packet on demand if it is to send data
    at_end_j: Floats  # all that it pays at the end of the slot, as far as its charge allows


class PacketCosts:
    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._queues = replay.queues
        self._any = replay.queues.packet_j.any() or replay.downlink.packet_j.any()
        self._unpaid_j = np.zeros(replay.sensors)  # a sensor that is away pays once it is back

    def bill(self, slot: Slot) -> Bill:
        """Return the next slot's bill, and check that a packet was made only if affordable."""
        queues = self._queues
        at_start_j = self._unpaid_j
        if not self._any:
            return Bill(at_start_j, at_start_j, at_start_j)
        owed_j = at_start_j.copy()
        start_s = slot.number * self._replay.radio.slot_s
        for event in slot.events.all:
            is_made = event["event"] == "arrival"
            if not is_made and event["event"] != "drop":
                continue
            sensor = node_id(event["node"])
            is_new = not queues.leaves_queue(event, sensor)
            if not is_new or queues.packet_j[sensor] == 0:
                continue
            is_made = event.get("cause") != "down"
            is_on_edge = event["t"] < start_s + TIME_S / 4 and not queues.is_on_demand[sensor]
            self._check_affordable(slot, sensor, owed_j[sensor], is_made, is_on_edge)
            owed_j[sensor] += queues.packet_j[sensor] * is_made
            at_start_j[sensor] += queues.packet_j[sensor] * is_made * is_on_edge
        for sensor, event in slot.events.by_id("receive").items():
            owed_j[sensor] += event.get("spent_j", 0.0)

        present = self._replay.conditions.present
        self._unpaid_j = owed_j * ~present
        needs_packet = queues.is_on_demand & (slot.before["queue_bits"] == queues.packet_bits)
        return Bill(at_start_j, queues.packet_j * needs_packet, owed_j * present)

    def _check_affordable(
        self, slot: Slot, sensor: int, owed_j: float, is_made: bool, is_on_edge: bool
    ) -> None:
        """Check that a sensor made a packet exactly if it could pay for it.

        Once it has answered the order, the energy of its transmission is no longer available.
        """
        battery_j = slot.before["battery_j"][sensor]
        most_j = battery_j - owed_j - self._queues.packet_j[sensor]
        least_j = most_j
        if not is_on_edge and sensor in slot.senders:
            xi = slot.xi[slot.senders == sensor]
            least_j -= self._replay.costs.of([sensor]).spend_j(xi)[0]
        if self._replay.access != "own":  # a slow rule may not have answered yet
            most_j = least_j
        slack_j = _ROUNDING * battery_j
        node = f"sensor/{sensor}"
        if is_made:
            detail = "it made a packet that it could not pay for"
            self._checker.require(_RULE, most_j >= -slack_j, node, detail)
        elif not slot.before["down"][sensor]:
            detail = "it made no packet, though it could pay for one"
            self._checker.require(_RULE, least_j <= slack_j, node, detail)
