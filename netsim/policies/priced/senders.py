"""Choosing the senders of a slot: how many, and which urgent ones disturb each other least."""

from collections.abc import Callable

import numpy as np

from netsim.policies.decision import Plan
from netsim.policies.state import State
from netsim.solvers import divide, highest, spread_out

# What a factor e in a sensor's urgency counts for, in standard deviations of a pair's overlap. More
# keeps closer to the order of urgency, and less finds sets that overlap less.
URGENCY_WORTH = 20.0
POOL = 256  # a set is chosen from this many of the most urgent, or from three times its size
LARGEST_FREE_SET = 1000  # a larger set could be worth more, but its time grows with its square
_REST_SLOTS = 8  # the pause after another size was tried in vain


class Spreader:
    """Chooses urgent senders that different APs hear, and caches the overlaps between them."""

    def __init__(self) -> None:
        self._key: tuple[int, bytes] | None = None
        self._overlap = np.zeros((0, 0))

    def choose(
        self, state: State, urgency: np.ndarray, allowed: np.ndarray, count: int
    ) -> np.ndarray:
        """Return the ids of `count` of the `allowed` sensors, or all if there are fewer."""
        scores = URGENCY_WORTH * np.log(urgency)
        pool = highest(scores, allowed, max(POOL, 3 * count))
        if count <= 1 or len(pool) <= count:
            return highest(scores, allowed, count)

        key = (state.site_version, pool.tobytes())
        if key != self._key:
            self._key = key
            self._overlap = _overlaps(state.link.gains.T[pool])
        return pool[spread_out(scores[pool], self._overlap, count)]


def _overlaps(gains: np.ndarray) -> np.ndarray:
    """Return how much the same APs hear each pair of sensors (n × n), from the gains (n × L)."""
    directions = divide(gains, gains.sum(axis=1, keepdims=True))
    overlap = directions @ directions.T
    np.fill_diagonal(overlap, 0)

    # A sensor must have its turns whoever it overlaps with, so its own mean is taken out.
    mean = overlap.sum(axis=1) / (len(overlap) - 1)
    centred = overlap - mean[:, None] - mean + mean.mean()
    np.fill_diagonal(centred, 0)
    return divide(centred, np.maximum(centred.std(), 1e-6 * mean.mean()))


class SetSize:
    """The number of senders. Unless it is given, it is found by trying neighbouring sizes."""

    def __init__(self, state: State, given: int | None) -> None:
        self._most = min(len(state.battery_j), LARGEST_FREE_SET)
        self._is_free = given is None
        self._tries_larger = True
        self._next_try = 0
        # Where pilots are free, the best size is about three sensors to a pilot symbol.
        self.count = given or min(3 * state.radio.pilot_symbols, self._most)

    def best(self, slot: int, plan_for: Callable[[int], Plan]) -> Plan:
        """Return the plan for the present size, or for a neighbouring size that is worth more."""
        plan = plan_for(self.count)
        if not self._is_free or slot < self._next_try:
            return plan

        size = max(len(plan.sensors), 1)
        step = 1 + size // 8
        other = min(size + step, self._most) if self._tries_larger else max(size - step, 1)
        if other != size:
            rival = plan_for(other)
            if rival.value > plan.value:
                self.count = other
                return rival
        self._tries_larger = not self._tries_larger
        self._next_try = slot + _REST_SLOTS
        return plan
