"""The audit's rules for downlink data: who receives it, with which power split, and how much."""

import math

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.audit.packet_costs import Bill
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Event, Slot, node_id

_RULE = "downlink"
_WHOLE = 1e-9  # the share of a packet that rounding may leave unsent


class DownlinkRules:
    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._queues = replay.downlink
        self._splits = np.array([device.split for device in replay.devices], dtype=float)
        self._pilot_j = replay.by_sensor("pilot_j")
        # The bits received of each sensor's oldest packet, or NaN if unknown.
        self._sent_bits = np.zeros(replay.sensors)
        self._next_slot = 0

    def check(self, slot: Slot, waiting: Floats, bill: Bill) -> Floats:
        """Check a slot's downlink data, and return the bits that count towards each rate.

        `waiting` has the packets in each queue at the start of the slot, or NaN if that is unknown.
        """
        queues = self._queues
        events = slot.events
        if slot.number != self._next_slot:
            self._sent_bits[:] = np.nan
        self._next_slot = events.end
        self._sent_bits[(waiting == 0) | queues.is_endless] = 0
        start_s = slot.number * self._replay.radio.slot_s + TIME_S / 4
        self._forget([each for each in events["downlink_drop"] if each["t"] < start_s])

        splits = self._splits.copy()
        if "split" in slot.order:
            splits[slot.order["theta"]] = slot.order["split"]
        packets = np.where(queues.is_on_demand | queues.is_endless, 1, waiting)
        is_due = self._listens(slot) & (splits > 0) & (packets != 0)
        received = events.by_id("receive")
        is_due &= ~np.isnan(packets) | np.isin(np.arange(len(packets)), list(received))
        self._checker.once_each(_RULE, "receive", events.ids("receive"), np.flatnonzero(is_due))

        delivered = np.bincount(events.ids("downlink_deliver"), minlength=len(packets))
        unreached = set(np.flatnonzero(delivered).tolist()) - received.keys()
        self._checker.forbid(_RULE, unreached, "it got a packet, but received nothing")
        counted_bits = np.zeros(len(packets))
        for k, event in received.items():
            self._checker.equal(_RULE, "its split", event["split"], splits[k], event["node"])
            spare_j = slot.before["battery_j"][k] - self._pilot_j[k] - bill.at_start_j[k]
            self._check_bits(event, slot.slots, packets[k], int(delivered[k]), spare_j)
            counted_bits[k] = event["bits"]
            if queues.counts_whole_packets[k]:
                counted_bits[k] = delivered[k] * queues.packet_bits[k]
        self._forget([each for each in events["downlink_drop"] if each["t"] >= start_s])
        return counted_bits

    def _listens(self, slot: Slot) -> Bools:
        """Return which sensors were named for a beam, sent their pilot, and are not down."""
        listens = np.zeros(self._replay.sensors, bool)
        if slot.order["delta"]:
            listens[np.intersect1d(slot.senders, slot.order["theta"]).astype(int)] = True
        return listens & (slot.before["down"] == 0)

    def _forget(self, drops: list[Event]) -> None:
        """Discard the bits that were already received of each packet that is dropped."""
        for event in drops:
            sensor = node_id(event["node"])
            if self._queues.leaves_queue(event, sensor):
                self._sent_bits[sensor] = 0

    def _check_bits(
        self, event: Event, slots: int, packets: float, delivered: int, spare_j: float
    ) -> None:
        """Check that a sensor received what its SINR carries, of the packets that it can afford."""
        checker = self._checker
        node = event["node"]
        k = node_id(node)
        size = self._queues.packet_bits[k]
        packet_j = self._queues.packet_j[k]
        spent_j = event.get("spent_j", 0.0)
        checker.equal(_RULE, "what its packets cost", spent_j, delivered * packet_j, node)
        if packet_j:
            packets = min(packets, math.floor(max(spare_j, 0) / packet_j + _WHOLE) + 1 - 2 * _WHOLE)
        sent_bits = self._sent_bits[k]
        bits = event["bits"] / slots
        if math.isnan(sent_bits + packets):
            return

        with checker.unless_code_is_needed("the downlink's bits"):
            coding = self._replay.truth.coding
            uses = self._replay.radio.payload_uses
            sinr = np.array([event["sinr"]])
            if coding.loses_blocks:  # its size follows from the planned SINR
                block_bits = np.array([event.get("lost_bits", bits)], dtype=float)
                chance = coding.loss(sinr, block_bits, uses)[0]
                is_possible = chance > 0 and bits == 0 if "lost_bits" in event else chance < 1
                detail = "its SINR rules out the fate of its block"
                checker.require(_RULE, is_possible or not block_bits[0], node, detail)
            else:
                due_bits = coding.bits(sinr, uses)[0]
                if due_bits > packets * size - sent_bits:
                    due_bits = max(math.floor(packets) * size - sent_bits, 0.0)
                checker.equal(_RULE, "its bits", bits, due_bits, node, slack=1e-9)
        if math.isfinite(size):
            whole = math.floor((sent_bits + bits) / size + _WHOLE)
            checker.equal(_RULE, "the number of its deliveries", delivered, whole, node)
            left_bits = sent_bits + bits - whole * size
            self._sent_bits[k] = 0.0 if whole and left_bits < _WHOLE * size else left_bits
