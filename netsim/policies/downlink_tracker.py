"""What a scheduler must know of the downlink: when packets are due, and which beams carry them."""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, divide
from netsim.policies.backoff import Backoff, failure_chance, tries_for
from netsim.policies.decision import Decision
from netsim.policies.downlink import DownlinkState
from netsim.policies.queues import MISS_CHANCE, slots_to_deadline
from netsim.policies.state import State


class DownlinkTracker:
    """Helps a policy to serve downlink packets by their deadlines, as `deadline` does.

    Data is carried by any beam to its sensor. So a packet can wait for a beam that the sensor needs
    anyway, and gets its own only when it is nearly due. Keep the tracker in `state.memory`.

    Args:
        state: The state of the run's first slot. Its scenario must have `downlink_traffic`.

    Example:
        >>> values = {"downlink_traffic": "on-demand", "downlink_traffic.packet_bits": 200}
        >>> state = netsim.Simulation(netsim.load_scenario("warehouse").with_values(values)).state
        >>> DownlinkTracker(state).beams(state, np.array([7, 8])).theta.tolist()
        [7, 8]
    """

    def __init__(self, state: State) -> None:
        downlink = _downlink(state)
        slot_s = state.radio.slot_s
        sensors = len(state.battery_j)
        self._lead_slots = round(state.lead_s / slot_s)
        self._patience_slots = slots_to_deadline(downlink.deadline_s, slot_s, self._lead_slots)
        capacity_bits = downlink.queue_capacity_bits
        self._has_queue = (capacity_bits > 0) & np.isfinite(capacity_bits)
        tries = tries_for(failure_chance(state), MISS_CHANCE)
        # One slot is spare, since an uplink may take the one in which a packet becomes due.
        self._spare_slots = 1 + (tries - 1) * (1 + self._lead_slots)
        self._emptied_slot = np.full(sensors, -np.inf)  # in which each queue was last ordered empty
        self._site_version = state.site_version
        self._sole_bits = np.full(sensors, np.nan)  # in a slot as the beams' only target

    def due(self, state: State) -> tuple[Ints, float]:
        """Return the sensors that can still be served on time in `state`, and the spare slots.

        The most urgent sensor comes first. With no slot to spare, this slot should go to it.
        """
        ids = np.flatnonzero(self._is_ready(state) & self._has_queue)
        slots_left = self._slots_left(state, ids)
        own_slots = np.ceil(
            _downlink(state).queue_bits[ids] / self._bits_as_sole_target(state, ids)
        )
        can_be_on_time = own_slots / state.radio.duty <= np.maximum(slots_left, 0)
        can_be_on_time |= (own_slots == 1) & (slots_left >= 1)
        order = np.argsort(slots_left, kind="stable")
        order = order[can_be_on_time[order]]
        # Each queue may have to wait for those before it, and for the APs' duty cycle.
        needed_slots = np.cumsum(own_slots[order]) / state.radio.duty + self._spare_slots
        return ids[order], float((slots_left[order] - needed_slots).min(initial=np.inf))

    def left_over(self, state: State) -> Ints:
        """Return all sensors with data waiting in this `state`, the least served first."""
        ids = np.flatnonzero(self._is_ready(state))
        ids = ids[self._bits_as_sole_target(state, ids) > 1]
        return ids[np.argsort(_downlink(state).rate_sum[ids], kind="stable")]

    def slots_for_new_packets(self, state: State) -> float:
        """Return for how many slots a packet that arrives in this `state` can go unseen."""
        shortest_slots = self._patience_slots[self._has_queue].min(initial=np.inf)
        # Half of the time is left for sending, in case many packets arrive at once.
        return (shortest_slots - self._spare_slots - 1 / state.radio.duty) / 2

    def beams(self, state: State, sensors: Ints, polls: Any = ()) -> Decision:
        """Return a charging slot that empties the queues of as many of these sensors as it can.

        Args:
            state: This slot's state.
            sensors: Their ids, most urgent first. If not even two queues can be emptied together,
                all beams go to the first.
            polls: The ids of sensors that are to send a pilot, even if they get no beam.
        """
        downlink = _downlink(state)
        count = min(len(sensors), state.radio.pilot_symbols)
        margin = 1.0 if state.link.is_true else 2.0
        while True:
            targets = np.union1d(sensors[:count], polls).astype(np.int64)
            has_beam = np.isin(targets, sensors[:count])
            eta, bits = self._beams_at(state, targets, has_beam)
            is_emptied = has_beam & (bits >= margin * downlink.queue_bits[targets])
            if count == 1 or np.count_nonzero(is_emptied) == count:
                break
            count = math.ceil(count / 2)
        self._emptied_slot[targets[is_emptied]] = state.slot
        keep_j = np.broadcast_to(state.floor_j, len(state.battery_j))[targets]
        reasons = {"ranked_by": "nearest downlink deadline", "waiting": len(sensors)}
        return Decision(delta=1, theta=targets, eta=eta, keep_j=keep_j, reasons=reasons)

    def _is_ready(self, state: State) -> Bools:
        """Return which sensors have data that no pending order carries, and can pay for it."""
        is_ready = _downlink(state).queue_bits > 0
        if np.count_nonzero(is_ready):
            spare_j = state.battery_j - state.costs.pilot_j - _downlink(state).packet_j
            is_ready &= state.available & (spare_j >= state.floor_j)
            is_ready &= state.slot - self._emptied_slot > self._lead_slots
            is_ready &= ~Backoff.of_beams(state).is_skipped
        return is_ready

    def _slots_left(self, state: State, ids: Ints) -> Floats:
        downlink = _downlink(state)
        age_slots = downlink.oldest_packet_s[ids] / state.radio.slot_s
        slots_left = np.floor(self._patience_slots[ids] - age_slots + 1e-9)
        may_overflow = downlink.queue_bits[ids] > downlink.queue_capacity_bits[ids] / 2
        return np.where(may_overflow, np.minimum(slots_left, self._spare_slots + 1), slots_left)

    def _bits_as_sole_target(self, state: State, ids: Ints) -> Floats:
        if state.site_version != self._site_version:
            self._site_version = state.site_version
            self._sole_bits.fill(np.nan)
        for sensor in ids[np.isnan(self._sole_bits[ids])].tolist():
            _, bits = self._beams_at(state, np.array([sensor]), True)
            self._sole_bits[sensor] = max(bits.item(), 1.0)
        return self._sole_bits[ids]

    def _beams_at(self, state: State, targets: Ints, has_beam: Any) -> tuple[Floats, Floats]:
        """Return beams η, and the bits that they carry. An AP favours the targets near it."""
        downlink = _downlink(state)
        estimate = state.link.estimate(targets)
        # An AP counts for a target by its share of that target's γ, so weak targets count as much.
        gamma = estimate.gamma * estimate.served * has_beam
        nearness = divide(gamma, gamma.sum(axis=0))
        shares = divide(nearness, nearness.sum(axis=1, keepdims=True))
        eta = estimate.eta(shares * state.budget[:, None])
        sinr = estimate.downlink_sinr(eta, downlink.split[targets], downlink.noise_w[targets])
        return eta, state.link.coding.bits(sinr, state.radio.payload_uses)


def _downlink(state: State) -> DownlinkState:
    if state.downlink is None:
        raise ValueError("a DownlinkTracker needs a scenario that has downlink_traffic")
    return state.downlink
