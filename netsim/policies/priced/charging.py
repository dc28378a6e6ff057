"""A WPT slot: who is charged, and with which beams.

The slot maximises Σ bill·ln(stock + stored). A sensor's stock is its spare charge, and its bill is
the charging time that one of its uplink turns uses up. So the emptiest sensors gain most, and over
time each sensor gets as much energy as it uses.
"""

from typing import NamedTuple

import numpy as np

from netsim.link import Estimate
from netsim.policies.decision import Plan
from netsim.policies.state import State
from netsim.solvers import divide

from .limits import EnergyLimits

# Every stock counts as this many turns' energy larger, so that an empty one has a finite price.
CUSHION_TURNS = 0.3
BEAM_STEPS = 6  # iterations of the search for beams; twice as many gain under 0.1%
# A harvester's slope is measured up to these multiples of the RF energy, to see past a dead zone.
_LOOK_AHEAD = np.array([1.0, 1.1, 3.0, 10.0, 100.0])[:, None]
_LEAST_STEP = 0.02  # the least share of its present power that a beam is steered towards


class Charge(NamedTuple):
    plan: Plan
    stored_j: np.ndarray  # by each of the K sensors, net of its pilot
    worth: float  # 0 if none of the needy gains anything


class Charger:
    """Plans one WPT slot.

    `use_j` is each sensor's energy per turn, and `needy` marks the sensors that wait for energy.
    """

    def __init__(
        self, state: State, limits: EnergyLimits, use_j: np.ndarray, needy: np.ndarray
    ) -> None:
        self._state = state
        # Even a sensor that has not been sending has a small bill.
        use_j = np.maximum(use_j, limits.overhead_j + 1e-6 * limits.full_beam_j)
        self._needy = needy
        self._headroom_j = state.capacity_j - state.battery_j
        # Who can send a pilot even if its beam then brings nothing.
        pilot_j = state.costs.pilot_j
        self._safe = (state.battery_j - pilot_j >= limits.safe_j) | (pilot_j == 0)
        # The charge that the order says to keep. A sensor that is not safe becomes a target only if
        # its beam repays its pilot.
        self._keep_j = np.where(self._safe & (pilot_j > 0), limits.safe_j, 0.0)

        self._bills = limits.served * use_j / limits.full_beam_j
        spare_j = state.battery_j - limits.keep_j
        self._stock_j = np.maximum(spare_j, 0) + CUSHION_TURNS * use_j + pilot_j
        self._prices = self._bills / self._stock_j
        self.turns_left = spare_j / use_j

    def best(self, count: int, fill: bool) -> Charge:
        """Plan the slot for `count` targets or, without `fill`, for fewer if that stores more."""
        state = self._state
        targets = self._targets(count, fill)
        if not np.any(state.costs.pilot_j):
            return self._beamed(targets)

        # A target pays for its pilot, and its beam may bring less. Drop such losers, half at a
        # time, while one of them would go under the floor or while a smaller set may be better.
        best = self._unbeamed()
        while len(targets):
            charge = self._beamed(targets)
            losers = targets[charge.stored_j[targets] < 0]
            if not self._safe[losers].all():
                losers = losers[~self._safe[losers]]
            elif charge.worth > best.worth:
                best = charge
                if fill:
                    break
            if not len(losers):
                break
            fullest_first = losers[np.argsort(-self.turns_left[losers])]
            targets = np.setdiff1d(targets, fullest_first[: (len(losers) + 1) // 2])
        return best

    def with_polls(self, plan: Plan, polls: np.ndarray, size: int | None) -> Charge:
        """Plan the slot again with the `polls` as extra targets, in a set of at most `size`."""
        others = np.setdiff1d(plan.sensors, polls)
        if size is not None:
            order = np.lexsort((self.turns_left[others], ~self._needy[others]))
            others = others[order][: size - len(polls)]
        # Other beams may not repay the pilot of a target that relied on its own.
        return self._beamed(np.union1d(others[self._safe[others]], polls))

    def _targets(self, count: int, fill: bool) -> np.ndarray:
        """Choose the needy sensors, and then those whose charge lasts for the fewest turns."""
        state = self._state
        allowed = state.available
        if not _harvest_is_certain(state):
            allowed = allowed & self._safe
        if not fill:
            allowed = allowed & (self._bills > 0)
        order = np.lexsort((self.turns_left, ~self._needy, self._bills == 0))
        return np.sort(order[allowed[order]][:count])

    def _unbeamed(self) -> Charge:
        state = self._state
        stray_j = state.link.stray_j(state.budget)
        plan = state.solve_downlink([], self._prices)
        return self._valued(plan, state.costs.harvest_j(stray_j))

    def _beamed(self, targets: np.ndarray) -> Charge:
        state = self._state
        if not len(targets):
            return self._unbeamed()
        estimate = state.link.estimate(targets)
        plans = []
        if estimate.partly_coherent:
            plans.append(state.plan_beams(estimate, self._coherent_beams(estimate), self._prices))
        if not estimate.coherent:
            plans.append(state.solve_downlink(estimate, self._prices))
        return max((self._charge(estimate, plan) for plan in plans), key=lambda each: each.worth)

    def _charge(self, estimate: Estimate, plan: Plan) -> Charge:
        state = self._state
        targets = estimate.sensors
        harvest_j = np.zeros(len(self._bills))
        if state.link.config.energy == "received":
            harvest_j = state.costs.harvest_j(state.link.spill_j(estimate, np.asarray(plan.eta)))
        harvest_j[targets] = plan.energy_j
        return self._valued(plan, harvest_j)

    def _valued(self, plan: Plan, harvest_j: np.ndarray) -> Charge:
        plan.keep_j = self._keep_j[plan.sensors]
        stored_j = np.minimum(harvest_j, self._headroom_j)
        if not (stored_j[self._needy] > 0).any():
            return Charge(plan, stored_j, 0.0)
        return Charge(plan, stored_j, float(self._bills @ np.log1p(stored_j / self._stock_j)))

    def _coherent_beams(self, estimate: Estimate) -> np.ndarray:
        """Return the best η (L × Ka) that a short search finds.

        Every stationary point has η_lk = budget_l·q_k / Σ_j q_j·γ_lj, where q_k is proportional to
        sensor k's RF energy times the square of its worth's slope. The search steps towards that q.
        """
        state = self._state
        targets = estimate.sensors
        gain = estimate.beam_gain  # L × Ka; it is γ under LMMSE
        # A harvester takes a flat array, so each look ahead repeats the targets.
        costs = state.costs.of(np.tile(targets, len(_LOOK_AHEAD)))
        background_j = np.zeros(len(targets))
        if state.link.config.energy == "received":
            background_j = state.link.stray_j(state.budget)[targets]

        def worth(rf_j: np.ndarray) -> np.ndarray:
            net_j = costs.harvest_j((rf_j + background_j).ravel()) - costs.pilot_j
            stored_j = np.minimum(net_j.reshape(rf_j.shape), self._headroom_j[targets])
            return self._bills[targets] * np.log1p(stored_j / self._stock_j[targets])

        starts = [np.ones(len(targets))]
        if not costs.linear:  # an even split may leave everybody in the harvester's dead zone
            focused = np.asarray(state.solve_downlink(estimate, self._prices).eta)
            starts.append(focused.sum(axis=0))

        best_worth = -np.inf
        best_q = starts[0]
        for q in starts:
            for _ in range(BEAM_STEPS):
                q = divide(q, q.sum())
                per_ap = divide(state.budget, gain @ q)
                if estimate.coherent:
                    rf_j = estimate.beam_scale_j * q * (np.sqrt(per_ap) @ gain) ** 2
                else:
                    rf_j = estimate.beam_j(estimate.eta(gain * np.outer(per_ap, q)))
                worths = worth(_LOOK_AHEAD * rf_j)
                if worths[0].sum() > best_worth:
                    best_worth = worths[0].sum()
                    best_q = q
                slope = divide(worths[1:] - worths[0], (_LOOK_AHEAD[1:] - 1) * rf_j).max(axis=0)
                wanted = slope**2 * rf_j
                wanted = np.maximum(divide(wanted, wanted.sum()), _LEAST_STEP * q)
                q = np.sqrt(q * wanted)  # half way, since a full step overshoots

        shares = gain * np.outer(divide(state.budget, gain @ best_q), best_q)
        return estimate.eta(shares)


def _harvest_is_certain(state: State) -> bool:
    """Whether a beam can be relied on to repay a pilot that takes its target under the floor."""
    all_hear_now = state.lead_s == 0 and state.control.order_loss == 0
    return state.link.is_true and all_hear_now and not state.report_age_s.any()
