"""A scheduler for the paper's P1 itself, which keeps every battery at its floor in every slot."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.params import Params, whole
from netsim.policies import planning
from netsim.policies.charging import best_charge
from netsim.policies.decision import Decision, Plan
from netsim.policies.market import Market
from netsim.policies.sending import Senders
from netsim.policies.state import State

LARGEST_FREE_SET = 1000


class _Size:
    """The size of one mode's active set: given, or found by now and then trying a neighbouring size."""

    def __init__(self, given: int | None, start: int, sensors: int) -> None:
        self._free, self._most = given is None, min(sensors, LARGEST_FREE_SET)
        self.count = given or min(start, self._most)
        self._up, self._wait = True, 0

    def best(self, plan_for: Callable[[int], Plan]) -> Plan:
        plan = plan_for(self.count)
        self._wait -= 1
        if not self._free or self._wait > 0:
            return plan
        now = max(len(plan.sensors), 1)
        other = min(now + 1 + now // 8, self._most) if self._up else max(now - 1 - now // 9, 1)
        if other != now and (rival := plan_for(other)).value > plan.value:
            self.count = other
            return rival
        self._up, self._wait = not self._up, 8
        return plan


class _Run:
    def __init__(self, state: State, active: int | None) -> None:
        sensors, symbols = len(state.y), state.radio.pilot_symbols
        self.senders, self.targets = _Size(active, 3 * symbols, sensors), _Size(active, 1 + symbols // 4, sensors)
        self.market, self.uplinks = Market(state, self.senders.count, self.targets.count), Senders()


class Priced(Params):
    """Each sensor's rate has a weight that grows as it falls behind, and its energy a price that grows towards
    the floor. Every slot goes to the mode, the sensors and the powers that are worth most at those values.

    active: the size of every active set; if None, the best size for each slot and mode.
    """

    active: int | None = whole(None)
    _keeps_floor: ClassVar[bool] = True

    def _weights(self, state: State, market: Market) -> Floats:
        return market.max_min_weights()

    def __call__(self, state: State) -> Decision:
        if "run" not in state.memory:
            state.memory["run"] = _Run(state, self.active)
        run: _Run = state.memory["run"]
        market = run.market
        market.observe(state)
        scales, weights = market.scales, self._weights(state, market)
        prices = market.prices(state, weights)
        hopeful = prices * scales.gains_charge
        need = hopeful * np.minimum(scales.lump_j, state.capacity_j - state.battery_j + scales.drain_j)
        charge = run.targets.best(lambda count: best_charge(state, scales, hopeful, need, count))
        if state._context.costs.pilot_j > 0 and (self.active is None or self._is_short(state, charge, market)):
            unbeamed = planning.unbeamed(state._context, hopeful, state.battery_j)
            charge = max(charge, unbeamed, key=lambda plan: plan.value)

        ranked_by = "price × the most that a beam can store"
        endangered = scales.gains_charge & (state.battery_j - scales.drain_j < state.floor_j)
        if charge.value > 0 and endangered.any():
            phase = f"recovering: {np.count_nonzero(endangered)} batteries are under the floor, or about to be"
            return charge.decision(partial=True, scores=need, wpt_value=charge.value, ranked_by=ranked_by, phase=phase)

        scores: dict[int, Floats] = {}

        def uplink(count: int) -> Plan:
            plan, ranking = run.uplinks.plan(state, scales, weights, prices, count, self.active is not None)
            scores[len(plan.sensors)] = ranking
            return plan

        send = run.senders.best(uplink)
        values = {"wpt_value": charge.value, "uplink_value": send.value}
        too_few = len(send.sensors) < min(self.active or 0, np.count_nonzero(state.available))
        if charge.value > max(0.0 if too_few else send.value, 0.0):
            return charge.decision(partial=True, scores=need, ranked_by=ranked_by, **values)
        market.carried_out(send, weights)
        ranked_by = "weight × rate, less the energy's price and the harm to others"
        return send.decision(partial=True, scores=scores[len(send.sensors)], ranked_by=ranked_by, **values)

    def _is_short(self, state: State, charge: Plan, market: Market) -> bool:
        """Whether beams cannot do the job: too few targets, no gain, or a sensor that may not risk a pilot."""
        costs, scales = state._context.costs, market.scales
        least_j = costs.pilot_j if scales.trusted else costs.floor_j * (1 + 1e-12) + costs.pilot_j + scales.drain_j
        stuck = scales.gains_charge & (state.battery_j < least_j)
        return len(charge.sensors) < (self.active or 0) or charge.value <= 0 or bool(stuck.any())


class ProportionalFair(Priced):
    """The same prices and the same floor, but each rate is weighted by 1 / (its mean so far)."""

    active: int | None = whole(30, optional=True)

    def _weights(self, state: State, market: Market) -> Floats:
        return market.normalised(1 / (state.rate_sum + 0.01 * state.rate_sum.mean() + 1e-12))
