"""A scheduler for the paper's P1 itself, which keeps every battery at its floor in every slot."""

from typing import ClassVar

import numpy as np

from netsim.parameters import Params, flag, whole
from netsim.policies.decision import Decision
from netsim.policies.state import State

from .planner import Planner


class Priced(Params):
    """A scheduler that raises the worst sensor's rate and takes no battery under its floor.

    The sensors that are furthest behind send, at powers that weigh their rates against the charging
    time that their energy costs. The APs charge when one of them cannot pay. The policy needs no
    tuning.

    Args:
        active: The number of active sensors in every slot. With None, the policy chooses it.
        thrifty: Is ignored. It is accepted so that programs written for release 1.1 still run.

    Example:
        >>> summary = netsim.run(netsim.Scenario(policy=Priced(active=30), slots=30)).summary
        >>> summary["min_rate"] > 0, summary["below_floor_share"]
        (True, 0.0)
    """

    active: int | None = whole(None)
    thrifty: bool | None = flag(None)
    # A promise about `__call__`, so that a run warns if something else takes a battery under it.
    keeps_floor: ClassVar[bool] = True

    def __call__(self, state: State) -> Decision:
        # A user's policy may call on several of these, each with a size of its own.
        key = f"planner for {self.active} active"
        if key not in state.memory:
            state.memory[key] = Planner(state, self.active)
        planner: Planner = state.memory[key]
        planner.observe(state)
        return planner.decide(state, self._urgency(state, planner))

    def _urgency(self, state: State, planner: Planner) -> np.ndarray:
        return planner.leads.urgency()


class ProportionalFair(Priced):
    """`Priced` with proportional fairness, which maximises the sum of the rates' logarithms.

    Each sensor's weight is the inverse of its rate so far.

    Args:
        active: The number of active sensors in every slot. With None, the policy chooses it.
        thrifty: Is ignored, as in `Priced`.

    Example:
        >>> summary = netsim.run(netsim.Scenario(policy=ProportionalFair(), slots=30)).summary
        >>> summary["mean_rate"] > summary["min_rate"] > 0
        True
    """

    active: int | None = whole(30, optional=True)

    def _urgency(self, state: State, planner: Planner) -> np.ndarray:
        """Return the share by which one more turn would raise each sensor's total."""
        turn_rate = planner.turn_rate.values
        return turn_rate / (np.maximum(state.rate_sum, 0) + turn_rate)
