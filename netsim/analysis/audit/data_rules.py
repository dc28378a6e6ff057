"""The audit's rules for uplink data: the rates, and the blocks that arrive whole or not at all."""

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import Event, Slot
from netsim.link.delivery import MeanSlot

_ROUNDING = 1e-7  # the relative tolerance for a recomputed SINR or rate
_NO_CHANCE = 1e-12


class DataRules:
    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        # The number of blocks of known size, how many of them were lost, and the mean and variance
        # that their SINRs predict for that count.
        self._blocks = 0
        self._lost = 0
        self._mean = 0.0
        self._variance = 0.0

    def check_sum_rate(self, order: Event, on_air: Event, sum_rate: float) -> None:
        """Check the sum rate, which is all that can be checked without the sensors' own events."""
        replay = self._replay
        in_blocks = "bits" in order or replay.access != "scheduled"
        if order["delta"] or not on_air["theta"]:
            due = 0.0
        elif "bits" in order and replay.access == "scheduled":
            due = sum(order["bits"]) / replay.bits_per_rate
        elif in_blocks and replay.truth.coding.loses_blocks:
            return  # a block of unknown size may have arrived by luck, so there is no limit
        else:
            due = replay.signals(on_air).rate(np.array(on_air["xi"], dtype=float)).sum()
        if replay.packets or in_blocks:  # a queue may hold less, and a block may be lost
            due = min(sum_rate, due)
        slack = _ROUNDING * due + 1e-13 * (1 + on_air["slot"])
        self._checker.equal("rates", "the sum rate", sum_rate, due, "cpu", slack=slack)

    def check(self, slot: Slot) -> None:
        """Check each sender's rate. The slot must have one `transmit` event for each sender."""
        checker = self._checker
        replay = self._replay
        senders = slot.senders
        by_sensor = slot.events.by_id("transmit")
        events = [by_sensor[sensor] for sensor in senders.tolist()]
        rate = np.array([event["rate"] for event in events], dtype=float)
        signals = replay.signals(slot.on_air)
        link_rate = signals.rate(slot.xi)
        slack = _ROUNDING * link_rate + 1e-12
        queue_bits = slot.before["queue_bits"][senders]
        if any("link_rate" in event for event in events):
            logged = [event.get("link_rate", event["rate"]) for event in events]
            checker.equal("rates", "link_rate", logged, link_rate, "sensor", senders, slack)

        is_lost = np.array(["lost_bits" in event for event in events])
        lost_bits = np.array([event.get("lost_bits", 0) for event in events], dtype=float)
        bits = rate * replay.bits_per_rate + lost_bits
        checker.forbid("rates", senders[is_lost & (rate != 0)], "a lost block delivered something")
        if replay.access == "own":
            self._check_own_sizes(slot, signals, bits, is_lost, link_rate)
        elif replay.access == "aloha" or "bits" in slot.order:
            due_bits = self._block_bits(slot, queue_bits) * (slot.xi > 0)
            checker.equal("blocks", "its block's size", bits, due_bits, "sensor", senders)
            self._count(self._check_fates(slot, signals, bits, is_lost), is_lost)
        else:
            checker.forbid("rates", senders[is_lost], "it lost a block, but sent none")
            due = np.minimum(link_rate, queue_bits / replay.bits_per_rate)
            checker.equal("rates", "rate", rate, due, "sensor", senders, slack)

    def check_losses(self) -> None:
        """Check that about as many blocks were lost in the run as their SINRs predict."""
        if self._blocks:
            what = f"of {self._blocks:,} blocks were lost"
            self._checker.by_chance("blocks", what, self._lost, self._mean, self._variance)

    def _block_bits(self, slot: Slot, queue_bits: Floats) -> Floats:
        """Return each block's size: the granted bits, or one packet under ALOHA, if queued."""
        replay = self._replay
        if replay.access == "aloha":
            return np.minimum(replay.queues.packet_bits[slot.senders], queue_bits)
        granted = np.zeros(replay.sensors)
        granted[slot.order["theta"]] = slot.order["bits"]
        return np.minimum(granted[slot.senders], queue_bits)

    def _check_own_sizes(
        self, slot: Slot, signals: MeanSlot, bits: Floats, is_lost: Bools, link_rate: Floats
    ) -> None:
        """Check that the link could carry the blocks whose sizes a user's access rule chose."""
        senders = slot.senders
        self._checker.forbid("blocks", senders[(slot.xi == 0) & (bits > 0)], "it sent at no power")
        carried_bits = link_rate * self._replay.bits_per_rate * (1 + _ROUNDING)
        needs_luck = is_lost | (bits > carried_bits)
        if needs_luck.any():
            self._check_fates(slot, signals, bits * needs_luck, is_lost)

    def _check_fates(self, slot: Slot, signals: MeanSlot, bits: Floats, is_lost: Bools) -> Floats:
        """Check that each block's fate is possible at its SINR, and return its chance of loss."""
        loss = self._replay.truth.coding.loss
        uses = self._replay.radio.payload_uses
        sinr = signals.sinr(slot.xi)
        # The chance of loss can be a step function of the SINR, so try both sides of the rounding.
        most = loss(sinr * (1 - _ROUNDING), bits, uses)
        least = loss(sinr * (1 + _ROUNDING), bits, uses)
        unlucky = is_lost & (most < _NO_CHANCE)
        lucky = ~is_lost & (bits > 0) & (least > 1 - _NO_CHANCE)
        self._checker.forbid(
            "blocks", slot.senders[unlucky], "it lost a block that its SINR can carry"
        )
        self._checker.forbid(
            "blocks", slot.senders[lucky], "its SINR cannot carry the block that arrived"
        )
        return (most + least) / 2

    def _count(self, chance: Floats, is_lost: Bools) -> None:
        self._blocks += len(chance)
        self._lost += int(np.count_nonzero(is_lost))
        self._mean += float(chance.sum())
        self._variance += float(chance @ (1 - chance))
