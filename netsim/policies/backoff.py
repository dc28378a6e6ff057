"""Backing off from sensors that have stopped answering, as opposed to those that were unlucky."""

import math

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, frozen
from netsim.access import Scheduled
from netsim.policies.state import State

_UNLIKELY = 1e-6  # the chance under which bad luck no longer explains a run of misses
UNKNOWN_FAILURE = 0.05  # the chance that a try fails, where it can and nothing says how often


class Backoff:
    """Finds the sensors that have stopped answering, and those to leave out of this slot's plan.

    A sensor that declines its grants, is held up or has less energy than the CPU believes falls
    ever further behind. A scheduler that serves the neediest would then spend every slot on it.
    With n misses more than bad luck explains, a sensor is tried with the chance 1 / (n + 1). So T
    slots of silence cost about √(2T) tries, and the first answer ends the backoff.

    Args:
        state: This slot's state. Its `rng` is drawn from only while some sensor is silent.
        misses: For each sensor, the number of tries in a row that it has not answered.
        failure: The chance that one try fails by bad luck.

    Attributes:
        is_silent: For each sensor, whether bad luck no longer explains its misses.
        is_skipped: For each sensor, whether it is silent and is not to be tried in this slot.

    Example:
        >>> state = netsim.Simulation(netsim.Scenario()).state
        >>> Backoff(state, np.array([0, 10**9]), failure=0.1).is_skipped.tolist()
        [False, True]
    """

    def __init__(self, state: State, misses: Ints, failure: float) -> None:
        self.is_silent: Bools = misses > 0
        self.is_skipped: Bools = self.is_silent
        if not np.count_nonzero(self.is_silent):
            return
        unexplained = misses - (tries_for(failure, _UNLIKELY) - 1)
        self.is_silent = unexplained > 0
        self.is_skipped = self.is_silent
        if self.is_silent.any():
            # One draw serves all, so that silent sensors are tried in the same slots.
            self.is_skipped = self.is_silent & (state.rng.random() * (unexplained + 1) >= 1)

    @classmethod
    def of_grants(cls, state: State) -> "Backoff":
        """Return the backoff, in this `state`, of sensors that do not deliver when asked to."""
        return cls(state, state.missed_grants, failure_chance(state))

    @classmethod
    def of_beams(cls, state: State) -> "Backoff":
        """Return the backoff, in this `state`, of sensors that send no pilot for their beams."""
        return cls(state, state.missed_beams, state.control.order_loss)


def cannot_be_charged(state: State) -> Bools:
    """Return which sensors are not worth charging: they send no pilots, or drain too fast.

    A sensor that cannot pay for a pilot gains only stray energy.
    """
    costs = state.costs
    version, is_too_far, needs_beams = state.memory.get("out of reach", (None, None, None))
    if version != state.site_version:
        drain_j = (costs.sleep_j + costs.leak_j) / state.radio.duty  # for each charging slot
        needs_beams = costs.harvest_j(state.link.stray_j(state.budget)) <= drain_j
        beam_j = costs.harvest_j(state.link.full_beam_j(1)) - costs.pilot_j
        is_too_far = needs_beams & (beam_j <= drain_j)
        needs_beams = needs_beams if needs_beams.any() else None
        state.memory["out of reach"] = (state.site_version, frozen(is_too_far), needs_beams)
    is_lost = is_too_far
    if needs_beams is not None:
        is_lost = is_lost | (needs_beams & ~state.available)
    if np.count_nonzero(state.missed_beams):
        is_lost = is_lost | Backoff.of_beams(state).is_skipped
    return is_lost


def ranked_last(scores: Floats, is_last: Bools) -> Floats:
    """Return the scores with the marked sensors moved below all others, in the same order."""
    if not np.count_nonzero(is_last):
        return scores
    return np.where(is_last, scores - np.ptp(scores) - 1, scores)


def goes_as_planned(state: State) -> bool:
    """Whether a sensor that hears its grant sends exactly as ordered, over the planned link."""
    return state.link.is_true and type(state.access) is Scheduled


def failure_chance(state: State) -> float:
    """Return the chance that one try to get a sensor's data fails, as the scenario implies."""
    order_loss = state.control.order_loss
    if not state.access.needs_grant:  # a sensor sends by chance, and then a tenth may collide
        return 1 - 0.9 * getattr(state.access, "chance", 0.5) * (1 - order_loss)
    if state.link.coding.loses_blocks or not goes_as_planned(state):
        return max(order_loss, UNKNOWN_FAILURE)
    return order_loss


def tries_for(failure: float, miss_chance: float) -> int:
    """Return the fewest tries that all fail with a chance of `miss_chance` or less."""
    if failure == 0:
        return 1
    return math.ceil(math.log(miss_chance) / math.log(min(failure, 0.99)))
