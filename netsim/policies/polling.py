"""Choosing senders where the CPU learns of a packet only by asking its sensor for a pilot."""

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.policies.state import State

# A silent sensor goes before those with data once all could have had this many turns.
OVERDUE_ROUNDS = 2


def must_poll(state: State) -> bool:
    """Whether a sensor that seems to have no data may have some."""
    return state.has_traffic and state.control.reports == "when-active"


def senders_and_polls(state: State, scores: Floats, count: int, prefer: Bools) -> Ints:
    """Choose senders as `state.top` does, but let sensors without known data take turns too."""
    if not must_poll(state):
        return state.top(scores, count, prefer=prefer)
    uplinks = _uplinks_since_turn(state)
    is_silent = state.queue_bits == 0
    is_overdue = is_silent & (uplinks >= OVERDUE_ROUNDS * len(scores) / count)
    order = np.lexsort((-np.where(is_silent, uplinks, scores), ~prefer, ~is_overdue))
    return np.sort(order[state.available[order]][:count])


def note_uplink(state: State, senders: Ints) -> None:
    """Remember who is ordered to send in this slot."""
    if must_poll(state):
        uplinks = _uplinks_since_turn(state)
        uplinks += 1
        uplinks[senders] = 0


def _uplinks_since_turn(state: State) -> Floats:
    # The reports' ages would not do: they ignore the polls that are still under way.
    return state.memory.setdefault("uplinks since its turn", np.zeros(len(state.battery_j)))
