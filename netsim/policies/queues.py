"""What a scheduler of packets must know: how long a queue can wait, and what empties it."""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, divide
from netsim.devices.control import view_is_exact, whole_slots
from netsim.link import Terms
from netsim.policies.backoff import failure_chance, goes_as_planned, tries_for
from netsim.policies.decision import Decision, Plan
from netsim.policies.polling import must_poll
from netsim.policies.state import State
from netsim.solvers.max_min import least_powers

MISS_CHANCE = 1e-3  # a packet gets enough tries that all of them fail only this often
_PATIENCE_SLOTS = 20  # the wait that is allowed to a packet without a deadline
_DEVIATIONS = 3  # a queue is to have room for the mean arrivals and this many standard deviations
_PRIOR_TRIES = 5  # the successes that are assumed at the start, so that one failure proves little
_NEARLY_DUE = 0.75  # of the time between polls; such sensors join the polls that are due
_TRUSTED_SHARE = 0.25  # arrival rates are trusted for this share of the time observed so far
_POWER_STEPS = 10  # iterations of the power control that finds the hardest queues to empty


class QueueTracker:
    """Helps a policy to schedule packets: when queues are due, and which powers empty them.

    The shipped policies `deadline` and `priced` both use it.

    It learns how fast each queue fills and how often a grant fails. Keep it in `state.memory`.
    For every decision, call `update` before deciding and `note` afterwards.

    Args:
        state: The state of the run's first slot.

    Attributes:
        patience_slots: For each sensor, the slots from a packet's arrival to its deadline, less
            those that an order takes to arrive. It is 20 for a sensor without a deadline.
        retry_slots: The slots to reserve for retries, so that all tries fail once in 1000 times.

    Example:
        >>> simulation = netsim.Simulation("warehouse")
        >>> QueueTracker(simulation.state).slots_left(simulation.state, [0, 299]).tolist()
        [10.0, 100.0]
    """

    def __init__(self, state: State) -> None:
        sensors = len(state.battery_j)
        slot_s = state.radio.slot_s
        self._lead_slots = round(state.lead_s / slot_s)
        self.patience_slots: Floats = slots_to_deadline(state.deadline_s, slot_s, self._lead_slots)

        # Arrivals are modelled as a compound Poisson process, whose jumps are seen in the reports.
        self._first_slot = state.slot
        self._has_queue = np.isfinite(state.queue_capacity_bits)
        self._seen_bits = state.rate_sum * state.radio.bandwidth_hz * slot_s
        self._jump_sum = np.zeros(sensors)
        self._jump_squares = np.zeros(sensors)
        self._largest_jump = np.zeros(sensors)

        self._named_slot = np.full(sensors, -np.inf)
        self._asked_slot = -math.inf  # in which data was last asked for
        self._missed_grants = state.missed_grants
        self._first_tries = _PRIOR_TRIES
        self._first_failures = 0
        self.retry_slots: int = self._retry_slots(state)

    def update(self, state: State) -> None:
        """Learn from this slot's `state`."""
        delivered_bits = state.rate_sum * (state.radio.bandwidth_hz * state.radio.slot_s)
        seen_bits = delivered_bits + np.where(self._has_queue, state.queue_bits, 0.0)
        jumps = np.maximum(seen_bits - self._seen_bits, 0)
        self._seen_bits = seen_bits
        if np.count_nonzero(jumps):
            self._jump_sum += jumps
            self._jump_squares += jumps * jumps
            np.maximum(self._largest_jump, jumps, out=self._largest_jump)

        # A failure counts only once a later try has worked, since retries do not help a sensor that
        # never answers.
        if np.count_nonzero(self._missed_grants):
            has_recovered = (state.missed_grants == 0) & (self._missed_grants > 0)
            self._first_failures += int(np.count_nonzero(has_recovered))
        self._missed_grants = state.missed_grants
        if self._first_failures:
            self.retry_slots = self._retry_slots(state)

    def note(self, state: State, decision: Decision) -> None:
        """Record which sensors the `decision` made in this `state` names."""
        ids = np.asarray(decision.theta, dtype=np.int64)
        self._named_slot[ids] = state.slot
        if not decision.delta:
            is_asked = state.can_send[ids] if state.access.needs_grant else state.can_send
            misses = state.missed_grants[ids] if state.access.needs_grant else state.missed_grants
            self._first_tries += int(np.count_nonzero(is_asked & (misses == 0)))
            if is_asked.any():
                self._asked_slot = state.slot

    def slots_left(self, state: State, sensors: Any) -> Floats:
        """Return the whole slots in which `sensors` can still send their oldest packets in `state`.

        A value under 1 means that the packet is late. If a queue may overflow before the deadline,
        the value is the time until then, but at least 1.
        """
        age_slots = state.oldest_packet_s[sensors] / state.radio.slot_s
        until_late = np.floor(self.patience_slots[sensors] - age_slots + 1e-9)
        capacity_bits = state.queue_capacity_bits[sensors]
        room_bits = capacity_bits - state.queue_bits[sensors]
        until_full = self._slots_to_bring(state, sensors, room_bits)
        until_full -= self._unseen_slots(state, sensors)
        until_full[room_bits < capacity_bits / 2] = 1  # in case the traffic has grown
        return np.minimum(until_late, np.maximum(np.floor(until_full), 1))

    def arriving_bits(self, state: State, sensors: Any, slots: Any) -> Floats:
        """Estimate the bits that `sensors` get in a number of `slots` after this `state`.

        The estimate is the mean plus one standard deviation.
        """
        mean, variance = self._arrivals(state, sensors)
        return mean * slots + np.sqrt(variance * slots)

    def burst_bits(self, state: State) -> Floats:
        """Return the most bits that each sensor has got between two decisions, up to `state`.

        A sensor that has got none is given the highest value of the others. If no sensor has got
        any, the result is the capacity of the queues.
        """
        highest = self._largest_jump.max()
        if highest == 0:
            return state.queue_capacity_bits
        return np.where(self._largest_jump > 0, self._largest_jump, highest)

    def slots_to_wait(self, state: State, keep_j: Floats, send_slots: Any) -> float:
        """Return the slots until a packet or a poll is due, allowing for unreported packets.

        The arguments `state`, `keep_j` and `send_slots` are those of `polls`.
        """
        # The view assumes that a pending uplink succeeds, but it may yet fail.
        if state.slot - self._asked_slot <= self._lead_slots:
            return 0.0
        # An unseen packet may be as old as its sensor's report. If that is older than the deadline,
        # the sensor has stopped reporting, and only the packets to come can be helped.
        age = np.round(state.report_age_s / state.radio.slot_s)
        unseen = np.where((state.queue_bits == 0) & (age < self.patience_slots), age, 0)
        spare = self.slots_left(state, slice(None)) - unseen - send_slots - self.retry_slots
        if must_poll(state):
            age, first_age, spacing, can_pay = self._poll_schedule(state, keep_j, send_slots)
            until_poll = np.maximum(first_age - age, self._named_slot + spacing - state.slot)
            spare = np.where(can_pay, np.minimum(spare, until_poll), spare)
        # Early in a run, little is known of how fast the queues fill.
        known_slots = _TRUSTED_SHARE * (state.slot - self._first_slot)
        return float(spare.min(where=state.in_service, initial=known_slots))

    def polls(self, state: State, keep_j: Floats, send_slots: Any) -> Ints:
        """Return the sensors to ask for a pilot and so for a report, the longest unasked first.

        There are none unless reports are "when-active". A poll can join a slot of either mode.
        Polls begin early enough to be repeated if an order or a report is lost.

        Args:
            state: This slot's state.
            keep_j: The charge that a pilot must leave each of the K sensors, in joules.
            send_slots: The slots to leave for sending what a poll finds: one number, or K.
        """
        if not must_poll(state):
            return np.zeros(0, np.int64)
        age, first_age, spacing, can_pay = self._poll_schedule(state, keep_j, send_slots)
        unasked = state.slot - self._named_slot
        may_ask = can_pay & (unasked >= spacing)
        if not (may_ask & (age >= first_age)).any():
            return np.zeros(0, np.int64)
        ids = np.flatnonzero(may_ask & (age >= _NEARLY_DUE * first_age))
        return ids[np.argsort(-unasked[ids], kind="stable")]

    def _poll_schedule(
        self, state: State, keep_j: Floats, send_slots: Any
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the timing of polls in slots, and which sensors can pay for one.

        The timing is each report's age, the age at which polls begin, and the spacing of polls.
        """
        control = state.control
        slot_s = state.radio.slot_s
        round_trip = self._lead_slots + 1 + whole_slots(control.report_delay_s, slot_s)
        everybody = slice(None)
        until_full = self._slots_to_bring(state, everybody, state.queue_capacity_bits)
        patience = np.minimum(self.patience_slots, until_full - self._lead_slots)
        # At this age of a report, a poll is the last that finds the next packet in time.
        last_age = patience - round_trip - self.retry_slots
        last_age = np.floor(np.maximum(last_age - send_slots, last_age / 2) + 1e-9)

        # A poll is repeated when its answer is overdue, or sooner if there is no time to wait.
        failure = 1 - (1 - control.report_loss) * (1 - self._failure_of_a_poll(state))
        tries = tries_for(failure, MISS_CHANCE)
        spacing = np.clip(last_age // tries, 1, round_trip)
        first_age = last_age - (tries - 1) * spacing

        age = np.round(state.report_age_s / slot_s)
        can_pay = state.available & (state.battery_j - state.costs.pilot_j >= keep_j)
        return age, first_age, spacing, can_pay & self._has_queue

    def needed_sinr(self, state: State, sensors: Any) -> Floats:
        """Return the SINR that empties the queues of `sensors` in this `state`, with a margin."""
        margin = 1.2 if goes_as_planned(state) else 4.0  # against what the plan cannot know
        bits = state.queue_bits[sensors]
        return margin * state.link.coding.needed_sinr(bits, state.radio.payload_uses)

    def plan(self, state: State, senders: Ints, polls: Ints, keep_j: Floats) -> Plan:
        """Plan the uplink that empties as many queues as possible, at the least powers.

        Senders whose queues do not fit are left out. The plan's value is the number of emptied
        queues.

        Args:
            state: This slot's state.
            senders: The ids of sensors that have data.
            polls: The ids of sensors that are to send a pilot, even if they send no data.
            keep_j: The charge that each of the K sensors must keep, in joules.
        """
        while len(senders):
            ids = np.union1d(senders, polls)
            cap = state.max_xi(ids, keep_j=keep_j[ids])
            has_data = np.isin(ids, senders)
            estimate = state.link.estimate(ids)
            terms = estimate.terms(cap * has_data)
            sinr = self.needed_sinr(state, ids) * has_data
            xi = _powers_for(terms, sinr, cap)
            if xi is None:
                senders = np.setdiff1d(senders, ids[_hardest(terms, sinr, cap)])
                continue
            if not view_is_exact(state.control):
                xi = self._with_unseen_packets(state, ids, terms, sinr, xi, cap)
            bits_per_rate = state.radio.bandwidth_hz * state.radio.slot_s
            rate = np.where(has_data, state.queue_bits[ids], 0.0) / bits_per_rate
            return _uplink(state, ids, xi, rate, keep_j)
        ids = np.sort(polls)
        return _uplink(state, ids, np.zeros(len(ids)), np.zeros(len(ids)), keep_j)

    def _with_unseen_packets(
        self, state: State, ids: Ints, terms: Terms, sinr: Floats, xi: Floats, cap: Floats
    ) -> Floats:
        """Raise the powers, if possible, to also carry what has arrived since the last reports."""
        queue_bits = state.queue_bits[ids]
        unseen_bits = self.arriving_bits(state, ids, self._unseen_slots(state, ids))
        bits = np.minimum(queue_bits + unseen_bits, state.queue_capacity_bits[ids])
        wanted = state.link.coding.needed_sinr(bits, state.radio.payload_uses)
        higher = _powers_for(terms, np.where(sinr > 0, np.maximum(wanted, sinr), 0.0), cap)
        return xi if higher is None else higher

    def _unseen_slots(self, state: State, sensors: Any) -> Floats:
        """Return the slots from each sensor's last report until an order given now applies."""
        return state.report_age_s[sensors] / state.radio.slot_s + self._lead_slots

    def _arrivals(self, state: State, sensors: Any) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the bits that arrive in one slot."""
        slots = state.slot - self._first_slot + 1
        return self._jump_sum[sensors] / slots, self._jump_squares[sensors] / slots

    def _slots_to_bring(self, state: State, sensors: Any, bits: Floats) -> Floats:
        """Return the slots t in which these bits may arrive: mean·t + z·√(variance·t) = bits."""
        mean, variance = self._arrivals(state, sensors)
        bits = np.minimum(np.maximum(bits, 1e-9), 1e30)
        spread = _DEVIATIONS * np.sqrt(variance) + 1e-30
        return (2 * bits / (spread + np.sqrt(spread**2 + 4 * mean * bits))) ** 2

    def _observed_failure(self) -> float:
        return self._first_failures / self._first_tries

    def _failure_of_a_poll(self, state: State) -> float:
        """Return the chance that a poll fails. A sensor that declines grants may decline polls."""
        if goes_as_planned(state) or not state.access.needs_grant:
            return state.control.order_loss
        return max(state.control.order_loss, self._observed_failure())

    def _retry_slots(self, state: State) -> int:
        failure = max(failure_chance(state), self._observed_failure())
        # The view assumes that an order succeeds until its slot has shown otherwise.
        return (tries_for(failure, MISS_CHANCE) - 1) * (1 + self._lead_slots)


def slots_to_deadline(deadline_s: Floats, slot_s: float, lead_slots: int) -> Floats:
    """Return the slots for which a packet can wait before the order to send it must leave."""
    slots = deadline_s / slot_s - lead_slots
    return np.where(np.isfinite(slots), slots, _PATIENCE_SLOTS)


def _powers_for(terms: Terms, sinr: Floats, cap: Floats) -> Floats | None:
    """Return the least ξ that give each sensor its `sinr`, or None if they exceed `cap`."""
    if (sinr > terms.signal * cap).any():
        return None
    try:
        xi = least_powers(terms.signal, terms.coupling, sinr)
    except np.linalg.LinAlgError:  # the targets lie just on the edge of what is possible
        return None
    return xi if ((xi >= 0) & (xi <= cap)).all() else None


def _hardest(terms: Terms, sinr: Floats, cap: Floats) -> Ints:
    """Return the indices of the senders to leave out when not all can reach their `sinr`."""
    is_out_of_reach = sinr > terms.signal * cap
    if is_out_of_reach.any():
        return np.flatnonzero(is_out_of_reach)
    # Foschini and Miljanic's power control, which leaves those that do not fit at their caps.
    alone = divide(sinr, terms.signal)
    xi = cap * (sinr > 0)
    for _ in range(_POWER_STEPS):
        needed = alone * (terms.coupling @ xi + 1)
        xi = np.minimum(needed, cap)
    excess = divide(needed, cap)
    count = max(math.ceil(np.count_nonzero(excess > 1) / 2), 1)
    return np.argsort(-excess, kind="stable")[:count]


def _uplink(state: State, ids: Ints, xi: Floats, rate: Floats, keep_j: Floats) -> Plan:
    return Plan(
        delta=0,
        sensors=ids,
        value=float(np.count_nonzero(rate)),
        energy_j=-state.costs.spend_j(xi, ids),
        rate=rate,
        xi=xi,
        keep_j=keep_j[ids],
    )
