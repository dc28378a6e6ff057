"""What the CPU expects a slot to do to the sensors, from its own link model and the known costs."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.engine.nodes.messages import Broadcast, Heard
from netsim.link.delivery import MeanSlot
from netsim.policies.context import Context
from netsim.records import readings
from netsim.records.on_air import link_for

_LEAST_BITS = 1e-6  # less in a queue is what rounding has left of an empty one


class Participants(NamedTuple):
    """Who took part in a slot."""

    present: Bools
    in_service: Bools


class Effect(NamedTuple):
    """One slot's effect on each of the K sensors."""

    participants: Participants
    r: float
    spent_j: Floats
    rate: Floats  # in bit/s/Hz, as far as there is data
    beamed_j: Floats  # harvested by the targets of beams
    stray_j: Floats  # what each of the others would harvest, where the link credits that
    is_unbeamed: bool
    most_j: Floats | None  # the highest charge that explains a sensor's silence


class Forecast:
    def __init__(self, context: Context, seed: int) -> None:
        self._context = context
        self._costs = context.costs
        self._seed = seed
        self._link_for = link_for(context.link, seed)
        radio = context.conditions.radio
        self._bits_per_rate = radio.bandwidth_hz * radio.slot_s
        self._sensors = len(context.costs.capacity_j)

    def participants(self) -> Participants:
        conditions = self._context.conditions
        return Participants(conditions.present, conditions.in_service)

    def of_order(self, broadcast: Broadcast) -> Effect:
        """The effect of an order that is still under way, if everybody follows it."""
        decision = broadcast.decision
        planned = Heard(decision.theta, broadcast.choices, decision.xi, decision.eta)
        rate = np.zeros(self._sensors)
        if decision.xi is not None and len(decision.theta):
            rate[decision.theta] = self._signals(broadcast, planned).rate(decision.xi)
        return self._effect(broadcast, planned, rate, self.participants(), None)

    def of_reception(
        self,
        broadcast: Broadcast,
        heard: Heard,
        arrived: dict[int, float],
        participants: Participants,
        most_j: Floats | None,
    ) -> Effect:
        """The effect of a slot in which these sensors were heard, and these rates arrived."""
        rate = np.zeros(self._sensors)
        rate[list(arrived)] = list(arrived.values())
        return self._effect(broadcast, heard, rate, participants, most_j)

    def after(self, values: Floats, effect: Effect) -> Floats:
        """The reported values one slot later: the sensor's own rules, for all at once."""
        costs = self._costs
        present, in_service = effect.participants
        battery_j, x_j, y, rate_sum, queue_bits, was_down, oldest_s = values
        if effect.most_j is not None:
            battery_j = np.minimum(battery_j, effect.most_j)

        harvest_j = effect.beamed_j + effect.stray_j * self._gets_strays(battery_j, effect)
        drained_j = costs.leak_j + costs.sleep_j * (1 - was_down)
        level_j = np.maximum(battery_j - effect.spent_j, 0) + harvest_j - drained_j
        level_j = np.minimum(np.maximum(level_j, 0), costs.capacity_j)
        level_j = np.where(present, level_j, battery_j)
        is_empty = (level_j <= 0) | (level_j < costs.pilot_j)
        is_recharging = (was_down > 0) & (level_j < costs.restart_j)

        rate = np.minimum(effect.rate, queue_bits / self._bits_per_rate)
        left_bits = queue_bits - rate * self._bits_per_rate
        has_more = left_bits > _LEAST_BITS

        later = np.empty_like(values)
        later[readings.BATTERY_J] = level_j
        later[readings.X_J] = np.maximum(x_j + (costs.floor_j - level_j), 0) * in_service
        later[readings.Y] = np.maximum(y + effect.r - rate, 0) * (in_service & (queue_bits > 0))
        later[readings.RATE_SUM] = rate_sum + rate
        later[readings.QUEUE_BITS] = np.where(has_more, left_bits, 0.0)
        later[readings.DOWN] = is_empty | is_recharging
        # When the next packet arrived is unknown, so it counts as being as old as the last.
        later[readings.OLDEST_S] = np.where(has_more, oldest_s, np.inf)
        return later

    def _gets_strays(self, battery_j: Floats, effect: Effect) -> Bools | bool:
        """As in `link.delivery.listeners`."""
        if self._context.config.energy == "received" or effect.is_unbeamed:
            return True
        return battery_j < self._costs.pilot_j

    def _effect(
        self,
        broadcast: Broadcast,
        heard: Heard,
        rate: Floats,
        participants: Participants,
        most_j: Floats | None,
    ) -> Effect:
        senders = heard.sensors
        spent_j = np.zeros(self._sensors)
        xi = np.zeros(len(senders)) if heard.xi is None else heard.xi
        spent_j[senders] = self._costs.spend_j(xi, senders)

        is_unbeamed = bool(broadcast.order.delta) and not broadcast.grants
        stray_j = self._costs.harvest_j(self._rf_j(broadcast, heard, is_unbeamed))
        beamed_j = np.zeros(self._sensors)
        beamed_j[senders] = stray_j[senders]
        stray_j[senders] = 0
        r = broadcast.order.r
        return Effect(participants, r, spent_j, rate, beamed_j, stray_j, is_unbeamed, most_j)

    def _rf_j(self, broadcast: Broadcast, heard: Heard, is_unbeamed: bool) -> Floats:
        """The mean RF energy at every sensor."""
        everybody = np.arange(self._sensors)
        rf_j = np.zeros(self._sensors)
        signals = self._signals(broadcast, heard)
        if is_unbeamed:
            return signals.unbeamed_j(signals.unbeamed_load(), everybody)
        if heard.eta is None:
            return rf_j
        idle = everybody[:0]
        if self._context.config.energy == "received" or np.count_nonzero(self._costs.pilot_j):
            idle = np.delete(everybody, heard.sensors)
        rf_j[np.concatenate([heard.sensors, idle])] = signals.rf_j(heard.eta, idle)
        return rf_j

    def _signals(self, broadcast: Broadcast, heard: Heard) -> MeanSlot:
        link = self._link_for(heard.choices)
        return MeanSlot(link, heard.sensors, heard.choices, self._seed, broadcast.order.slot)
