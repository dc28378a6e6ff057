"""What the CPU expects a slot to do to the sensors, from its own link model and the known costs."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.devices import sensor_state
from netsim.engine.nodes.messages import Broadcast, Heard, Outcome
from netsim.link.delivery import MeanSlot
from netsim.policies.context import Context
from netsim.records.on_air import LinkChooser

_LEAST_BITS = 1e-6  # less in a queue is what rounding has left of an empty one


class Participants(NamedTuple):
    """Which sensors were present in a slot, and which were in reach of a working AP."""

    present: Bools
    in_service: Bools


class Effect(NamedTuple):
    """The effect of each of so many equal slots on each of the K sensors."""

    participants: Participants
    r: float
    spent_j: Floats
    rate: Floats  # in bit/s/Hz, as far as there is data
    beamed_j: Floats  # harvested by the targets of beams
    stray_j: Floats  # what each of the others would harvest, where the link credits that
    is_unbeamed: bool
    most_j: Floats | None  # the highest charge that explains a sensor's silence
    starts: Bools | None  # who gets enough RF for a cold start; None if no harvester needs any
    end_s: float
    slots: int


class Forecast:
    """Predicts the sensors' state for the CPU, from the orders that it sent and what it heard.

    `installed` has the sensors' states before the run, as sensors × fields.
    """

    def __init__(self, context: Context, installed: Floats, seed: int) -> None:
        self.installed = installed
        self._context = context
        self._costs = context.costs
        self._seed = seed
        self._link_for = LinkChooser(context.link, seed)
        radio = context.conditions.radio
        self._bits_per_rate = radio.bandwidth_hz * radio.slot_s
        self._sensors = len(context.costs.capacity_j)

    def participants(self) -> Participants:
        conditions = self._context.conditions
        return Participants(conditions.present, conditions.in_service)

    def of_order(self, broadcast: Broadcast) -> Effect:
        """Return the effect of a pending order, assuming that every sensor follows it."""
        decision = broadcast.decision
        planned = Heard(decision.theta, broadcast.choices, decision.xi, decision.eta)
        rate = np.zeros(self._sensors)
        if decision.xi is not None and len(decision.theta):
            rate[decision.theta] = self._signals(broadcast, planned).rate(decision.xi)
        return self._effect(
            broadcast, Outcome(decision.delta, planned), rate, self.participants(), None
        )

    def of_reception(
        self,
        broadcast: Broadcast,
        outcome: Outcome,
        participants: Participants,
        most_j: Floats | None,
    ) -> Effect:
        """Return the effect of past slots, from the senders and rates that the APs heard."""
        rate = np.zeros(self._sensors)
        rate[list(outcome.rate)] = list(outcome.rate.values())
        return self._effect(broadcast, outcome, rate, participants, most_j)

    def after(self, values: Floats, effect: Effect) -> Floats:
        """Return the reported values after the effect's slots, by the sensors' own update rule."""
        states = self.installed.copy()
        states[:, : sensor_state.REPORTED] = values.T
        states[:, sensor_state.IS_PRESENT] = effect.participants.present
        states[:, sensor_state.IN_SERVICE] = effect.participants.in_service
        states[:, sensor_state.SPENDING_J] = effect.spent_j
        battery_j = states[:, sensor_state.BATTERY_J]
        if effect.most_j is not None:
            np.minimum(battery_j, effect.most_j, out=battery_j)
        queue_bits = values[sensor_state.QUEUE_BITS]
        rate = np.minimum(effect.rate, queue_bits / self._bits_per_rate)

        # Where the harvest depends on the charge, it is worked out anew for each slot.
        gets_strays = self._context.config.energy == "received" or effect.is_unbeamed
        is_steady = (gets_strays or not effect.stray_j.any()) and effect.starts is None
        at_once = effect.slots if is_steady else 1
        for _ in range(effect.slots // at_once):
            is_credited = gets_strays or battery_j < self._costs.pilot_j  # as in `listeners`
            harvest_j = effect.beamed_j + effect.stray_j * is_credited
            if effect.starts is not None:
                harvest_j *= effect.starts | (states[:, sensor_state.DOWN] == 0)
            sensor_state.advance_all(states, harvest_j, rate, effect.r, at_once)

        later = states[:, : sensor_state.REPORTED].T.copy()
        left_bits = queue_bits - rate * self._bits_per_rate
        has_more = left_bits > _LEAST_BITS
        later[sensor_state.QUEUE_BITS] = np.where(has_more, left_bits, 0.0)
        # When the next packet arrived is unknown, so it counts as being as old as the last.
        later[sensor_state.OLDEST_S, ~has_more] = np.inf
        # A packet that is made on demand is on offer again at once.
        offered_bits = self.installed[:, sensor_state.QUEUE_BITS]
        is_renewed = ~has_more & (offered_bits > 0)
        later[sensor_state.QUEUE_BITS, is_renewed] = offered_bits[is_renewed]
        later[sensor_state.OLDEST_S, is_renewed] = effect.end_s
        return later

    def _effect(
        self,
        broadcast: Broadcast,
        outcome: Outcome,
        rate: Floats,
        participants: Participants,
        most_j: Floats | None,
    ) -> Effect:
        heard = outcome.heard
        senders = heard.sensors
        spent_j = np.zeros(self._sensors)
        xi = np.zeros(len(senders)) if heard.xi is None else heard.xi
        spent_j[senders] = self._costs.spend_j(xi, senders)

        is_unbeamed = bool(broadcast.order.delta) and not broadcast.grants
        rf_j = self._rf_j(broadcast, heard, is_unbeamed)
        if outcome.received:
            rf_j[senders] *= outcome.harvested_shares(senders)
            for sensor, reception in outcome.received.items():
                spent_j[sensor] += reception.cost_j
        starts = rf_j >= self._costs.cold_start_j if np.any(self._costs.cold_start_j) else None
        stray_j = self._costs.harvest_j(rf_j)
        beamed_j = np.zeros(self._sensors)
        beamed_j[senders] = stray_j[senders]
        stray_j[senders] = 0
        r = broadcast.order.r
        end_s = (broadcast.order.slot + outcome.slots) * self._context.conditions.radio.slot_s
        return Effect(
            participants,
            r,
            spent_j,
            rate,
            beamed_j,
            stray_j,
            is_unbeamed,
            most_j,
            starts,
            end_s,
            outcome.slots,
        )

    def _rf_j(self, broadcast: Broadcast, heard: Heard, is_unbeamed: bool) -> Floats:
        """Return the mean RF energy at every sensor."""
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
