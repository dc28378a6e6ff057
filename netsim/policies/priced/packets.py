"""Uplinks that empty queues, for which no weights or prices are needed.

Prices share out slots and energy that are scarce. They would hold back a packet that is worth less
than its circuits' energy, or that of a sensor which is ahead, although it has to be sent some time.
So when all queues fit into one slot, they are simply emptied. When only some do, those get a slot
of their own once one of them is *pressed*: it has used up half of the time that it can wait.
"""

import numpy as np

from netsim.policies.decision import Plan
from netsim.policies.queues import QueueTracker
from netsim.policies.state import State
from netsim.solvers import highest

from .senders import LARGEST_FREE_SET


class Packets:
    """Plans the uplinks that empty queues. `active` is the size of every set, or None for any."""

    def __init__(self, state: State, active: int | None) -> None:
        self.queues = QueueTracker(state)
        self._active = active
        self._last_slot = -np.inf  # that went to pressed queues

    def polls(self, state: State, keep_j: np.ndarray, rivals: int) -> np.ndarray:
        """Return the sensors to poll. A set of a given size is shared with so many `rivals`."""
        polls = self.queues.polls(state, keep_j, self.queues.patience_slots / 2)
        if self._active is None or len(polls) == 0:
            return polls[:LARGEST_FREE_SET]
        # Rounding at random gives both sides their share of even a single seat.
        share = int(self._active * len(polls) / (len(polls) + rivals) + state.rng.random())
        return polls[: max(share, self._active - rivals)]

    def all_at_once(
        self, state: State, waiting: np.ndarray, polls: np.ndarray, keep_j: np.ndarray
    ) -> Plan | None:
        """Plan an uplink that empties the queues of all its senders, or return None."""
        if not np.isfinite(state.queue_bits[waiting]).all():
            return None
        senders = highest(state.oldest_packet_s, waiting, self._seats(polls))
        if len(senders) == 0 or not state.max_xi(senders, keep_j=keep_j[senders]).all():
            return None
        plan = self._plan(state, senders, polls, keep_j)
        return plan if plan.value == len(senders) else None

    def for_the_pressed(
        self, state: State, waiting: np.ndarray, polls: np.ndarray, keep_j: np.ndarray
    ) -> Plan | None:
        """Plan an uplink for the queues that can be emptied, if one of them is pressed.

        At most every second slot is used in this way.
        """
        if state.slot < self._last_slot + 2:
            return None
        if len(polls) and not state.access.needs_grant:
            # Without grants, an uplink brings the unreported packets sooner than a poll does.
            self._last_slot = state.slot
            return self._plan(state, polls[:0], polls, keep_j)

        ids = np.flatnonzero(waiting & np.isfinite(state.queue_bits))
        ids = ids[state.max_xi(ids, keep_j=keep_j[ids]) > 0]
        slots_left = self.queues.slots_left(state, ids)
        is_pressed = slots_left <= self.queues.patience_slots[ids] / 2 + self.queues.retry_slots
        if not is_pressed.any():
            return None

        # Those who can still be on time go first.
        order = np.lexsort((np.abs(slots_left), slots_left < 1, ~is_pressed))
        senders = ids[order][: self._seats(polls)]
        plan = self._plan(state, senders, polls, keep_j)
        if not np.isin(plan.sensors[plan.rate > 0], ids[is_pressed]).any():
            return None
        self._last_slot = state.slot
        return plan

    def _seats(self, polls: np.ndarray) -> int:
        return LARGEST_FREE_SET if self._active is None else self._active - len(polls)

    def _plan(
        self, state: State, senders: np.ndarray, polls: np.ndarray, keep_j: np.ndarray
    ) -> Plan:
        """Plan the uplink, and fill a set of a given size with sensors that can spare a pilot."""
        plan = self.queues.plan(state, senders, polls, keep_j)
        if self._active is None or plan.value == 0 or len(plan.sensors) == self._active:
            return plan
        spare_j = state.battery_j - keep_j - state.costs.pilot_j
        can_fill = state.available & ((spare_j >= 0) | (state.costs.pilot_j == 0))
        can_fill[plan.sensors] = False
        fillers = highest(spare_j, can_fill, self._active - len(plan.sensors))
        senders = plan.sensors[plan.rate > 0]
        return self.queues.plan(state, senders, np.union1d(polls, fillers), keep_j)
