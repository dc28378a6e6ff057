"""The paper's Algorithm 1."""

import dataclasses
from typing import Any

import numpy as np

from netsim.parameters.fields import Params, choice, positive, real, whole
from netsim.policies.backoff import Backoff, cannot_be_charged, ranked_last
from netsim.policies.decision import Decision
from netsim.policies.planning import SOLVERS
from netsim.policies.polling import must_poll, note_uplink, senders_and_polls
from netsim.policies.state import State
from netsim.units import mJ


class DriftPlusPenalty(Params):
    """The paper's Algorithm 1, a Lyapunov drift-plus-penalty scheduler.

    Each sensor has two virtual queues: an energy backlog X, which grows while its battery is under
    the floor, and a rate backlog Y. In each slot the policy plans to charge the sensors with the
    largest X and to hear those with the largest Y, and carries out the better plan.

    The paper assumes that every sensor answers and can be kept alive. The backlogs of one that does
    not would grow without bound and take every slot, so they are left out.

    Args:
        active: The number Ka of active sensors in every slot.
        w: The paper's weight W. A larger weight gives a higher rate and larger backlogs.
        energy_unit_j: The unit, in joules, in which X and the energies enter the objective. The
            paper names none.
        mode_rule: How the two plans are compared: by the "change" of the objective that each
            brings, or by the values Q′ and Q″ as "printed" in the paper.
        solver: "tuned" for netsim's own solvers, or "cvxpy" for the paper's methods in CVXPY.

    Example:
        >>> result = netsim.run(netsim.Scenario(policy=DriftPlusPenalty(w=1000), slots=10))
        >>> result.summary["min_rate"] > 0, result.summary["below_floor_share"] > 0
        (True, True)
    """

    active: int = whole(30)
    w: float = real(10.0)
    energy_unit_j: float = positive(mJ)
    mode_rule: str = choice("change", "change", "printed")
    solver: str = choice("tuned", *SOLVERS)

    def __call__(self, state: State) -> Decision:
        y = state.y
        answers = may_send = state.can_send
        if np.count_nonzero(state.missed_grants):
            grants = Backoff.of_grants(state)
            y = y * ~grants.is_skipped
            answers = answers & ~grants.is_silent
            may_send = may_send & ~grants.is_skipped
        x_j = need_j = state.x_j
        is_lost = cannot_be_charged(state)
        if np.count_nonzero(is_lost):
            x_j = x_j * ~is_lost
            need_j = ranked_last(x_j, is_lost)

        # Equation (45) gives the rate that is added to every backlog Y.
        r = state.r_max if y.dot(answers) <= self.w else 0.0
        # X and the energies both enter the objective in `energy_unit_j`.
        price = x_j / self.energy_unit_j**2

        targets = state.top(need_j, self.active)
        charge = state.solve_downlink(targets, price, solver=self.solver)
        senders = senders_and_polls(state, y, self.active, prefer=may_send)
        send = state.solve_uplink(senders, y, price, solver=self.solver)

        wpt_value = charge.value
        uplink_value = send.value
        if self.mode_rule == "printed":
            wpt_value += float(price[targets] @ state.battery_j[targets])
            uplink_value += float(price[senders] @ state.battery_j[senders])
        reasons: dict[str, Any] = {"wpt_value": wpt_value, "uplink_value": uplink_value}

        # Equation (46) breaks a tie in favour of charging. But if charging is worth nothing, an
        # uplink at least polls the sensors for packets.
        polls = must_poll(state) and wpt_value == 0
        if wpt_value >= uplink_value and not polls:
            if state.charging_slots:
                return charge.decision(r=r, scores=state.x_j, ranked_by="backlog X", **reasons)
            # The duty cycle leaves only the uplink, or a rest if that is not worth its pilots.
            if send.value <= 0:
                return dataclasses.replace(state.rest(), r=r)
        note_uplink(state, senders)
        return send.decision(r=r, scores=state.y, ranked_by="backlog Y", **reasons)
