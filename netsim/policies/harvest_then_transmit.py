"""The field's baseline: a fixed split of time between charging and sending."""

import math
from typing import Any

import numpy as np

from netsim.parameters.fields import Params, choice, positive, whole
from netsim.policies.backoff import Backoff, cannot_be_charged, ranked_last
from netsim.policies.decision import Decision
from netsim.policies.polling import note_uplink, senders_and_polls
from netsim.policies.state import State


class HarvestThenTransmit(Params):
    """The usual baseline, which splits the time between charging and sending in a fixed ratio.

    A charging slot serves the emptiest sensors, and an uplink slot those that have sent least.

    Each sender may spend what it holds above the floor, spread over the turns that it has between
    two charges. A sensor that does not answer, or that no beam can keep alive, comes last.

    Args:
        active: The number of active sensors in every slot.
        charge_share: The share of the slots that charge, spread evenly from slot 0. A charge that
            `radio.duty` does not allow yet is postponed, and the sensors send meanwhile.
        power_control: "max-min" for equal SINRs, "full" to spend that allowance, or "fractional" to
            spend the share of it that `State.solve_fractional` gives.

    Example:
        >>> policy = HarvestThenTransmit(charge_share=0.25)
        >>> netsim.run(netsim.Scenario(policy=policy, slots=8)).slots["delta"].tolist()
        [1, 0, 0, 0, 1, 0, 0, 0]
    """

    active: int = whole(30)
    charge_share: float = positive(0.1, most=1)
    power_control: str = choice("max-min", "max-min", "fractional", "full")

    def __call__(self, state: State) -> Decision:
        postponed = state.memory.get("postponed", 0)
        slot = state.slot - postponed
        is_charge_due = self._charges_before(slot + 1) > self._charges_before(slot)
        if is_charge_due and not state.charging_slots:
            state.memory["postponed"] = postponed + 1
        elif is_charge_due:
            scores = -state.battery_j
            targets = state.top(ranked_last(scores, cannot_be_charged(state)), self.active)
            reasons: dict[str, Any] = {"ranked_by": "lowest battery"}
            return Decision(delta=1, theta=targets, scores=scores, reasons=reasons)

        costs = state.costs
        spare_j = state.battery_j - state.floor_j * (1 + 1e-12)  # rounding must not cross the floor
        scores = -state.rate_sum
        is_skipped = Backoff.of_grants(state).is_skipped
        can_pay = state.can_send & (spare_j > costs.pilot_j) & ~is_skipped
        senders = senders_and_polls(
            state, ranked_last(scores, is_skipped), self.active, prefer=can_pay
        )
        note_uplink(state, senders)

        # Both kinds of slot go round the same sensors in sets of one size, so the shares of time
        # give a sensor's turns between two charges.
        turns = max(1 / min(self.charge_share, state.radio.duty) - 1, 1)
        allowance_j = np.minimum(spare_j, costs.pilot_j + costs.circuit_j + spare_j / turns)
        allowance_j[is_skipped] = 0  # or the powers would be planned around data that never comes
        keep_j = (state.battery_j - allowance_j)[senders]
        # The order guards only the floor, and the pilot goes out even from under that.
        guard_j = np.minimum(state.floor_j, state.battery_j - costs.pilot_j)[senders]
        reasons = {"ranked_by": "least sent so far"}
        if self.power_control == "max-min":
            plan = state.solve_max_min(senders, keep_j=keep_j)
            plan.keep_j = guard_j
            return plan.decision(scores=scores, **reasons)

        xi = state.max_xi(senders, keep_j=keep_j)
        reasons["max_xi"] = xi
        if self.power_control == "fractional":
            # Shares of the allowance, not of ρu: where energy is scarce, those would all be cut to
            # the allowance. So the shares are solved with no limit on those who can send.
            no_limit_j = np.where(xi > 0, -np.inf, np.inf)
            xi = xi * np.asarray(state.solve_fractional(senders, keep_j=no_limit_j).xi)
        return Decision(
            delta=0, theta=senders, xi=xi, keep_j=guard_j, scores=scores, reasons=reasons
        )

    def _charges_before(self, slot: int) -> int:
        return math.ceil(slot * self.charge_share - 1e-9)
