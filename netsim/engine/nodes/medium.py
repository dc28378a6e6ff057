"""The medium. It owns the true channels, and carries what was really sent, not what was ordered."""

import math
from collections.abc import Callable

import numpy as np

from netsim._support.arrays import Floats
from netsim.access import Transmission
from netsim.devices import sensor_state
from netsim.devices.energy import Costs
from netsim.engine.nodes.clock import Clock, Phase, ProcessGenerator, Signal
from netsim.engine.nodes.downlink_reception import receptions
from netsim.engine.nodes.messages import Broadcast, Heard, Outcome, Payload
from netsim.engine.nodes.pilot_reception import PilotReception, Sent
from netsim.engine.nodes.streams import Streams
from netsim.link import LinkModel
from netsim.link.delivery import MeanSlot, listeners
from netsim.records.events import Tracer


class Medium:
    """The radio channel, which turns what the nodes send into rates and RF energy.

    Sensors `send` until the pilots end, and then the APs either radiate or receive.

    Attributes:
        pilots_end: The signal that the APs have their estimates, which are in `signals`. In a
            charging slot it brings the load that the ordered beams would put on each AP.
        slot_end: The signal that brings everybody the slot's `Outcome`.
        power_scales: The factor that each AP applies to its ordered beams, which the AP sets.
        payloads: The downlink data for the present slot, which the CPU sets.
        receivers: Whether each AP receives in the present slot, which the AP sets.
        broadcast, heard, signals, loads: The order, the senders, their signals and the APs' loads
            in the present or the last slot, which the recorder reads.
        slots: The length of the present stretch or the last; 1 for a single slot.
        peak_rf_j: The most RF energy that each sensor has got in one slot.
    """

    broadcast: Broadcast
    heard: Heard
    signals: MeanSlot
    start_states: Floats  # the sensors' true states when the slot began
    loads: Floats  # the share of its nominal power that each AP radiates in a charging slot

    def __init__(
        self, clock: Clock, tracer: Tracer, truth: LinkModel, costs: Costs, streams: Streams
    ) -> None:
        self.truth = truth
        self.pilots_end = Signal(clock, Phase.PILOTS_END)
        self.slot_end = Signal(clock, Phase.SLOT_END)
        self.peak_rf_j = np.zeros(len(costs.capacity_j))
        self._clock = clock
        self._tracer = tracer
        self._costs = costs
        self._radio = truth.conditions.radio
        self._reception = PilotReception(truth, streams)
        self._block_rng = streams.get("block loss")
        self._sent: dict[int, Sent] = {}
        self._has_limits = False  # whether any sender of this slot has a queue or a fixed block
        aps = len(truth.conditions.budget)
        self.power_scales = [0.0] * aps
        self.receivers = [False] * aps
        self.payloads: dict[int, Payload] = {}
        self._downlink_rng = streams.get("downlink block loss")
        self.slots = 1
        self._cold_start_j = np.broadcast_to(costs.cold_start_j, len(costs.capacity_j))
        self._has_cold_starts = bool(self._cold_start_j.any())

    def send(self, sensor: int, xi: float, wanted: Transmission, queue_bits: float) -> None:
        """Take a sensor's pilot, and its data at the power ξ."""
        self._sent[sensor] = (xi, wanted.bits, wanted.pilot, queue_bits)
        if wanted.bits is not None or queue_bits < math.inf:
            self._has_limits = True

    def run(
        self, orders: Signal, true_states: Callable[[], Floats], plan: Callable[[Outcome], int]
    ) -> ProcessGenerator:
        """Carry each slot's signals. `plan` returns how many slots equal the one just ended."""
        clock = self._clock
        slot_s = self._radio.slot_s
        pilots_s = slot_s - self._radio.payload_s
        aps = len(self.receivers)
        while True:
            self.broadcast = yield orders.next
            order = self.broadcast.order

            yield clock.tick(order.slot * slot_s + pilots_s, Phase.PILOTS_END)
            self.heard, self.signals = self._reception.hear(self.broadcast, self._sent)
            self._log_heard()
            wanted = []
            if order.delta:
                self.loads = self._ordered_loads()
                wanted = self.loads.tolist()
                self.power_scales = [0.0] * aps
            else:
                self.receivers = [False] * aps
            self.pilots_end.send(wanted)

            yield clock.edge(order.slot + 1, Phase.SLOT_END)
            self.start_states = true_states()
            outcome = self._carry_energy(self.start_states) if order.delta else self._carry_data()
            outcome.is_traced = self._tracer.level > 0
            if self.broadcast.slots > 1:
                outcome.slots = plan(outcome)
            self.slots = outcome.slots
            if outcome.slots > 1:
                yield from self._stretch(order.slot, outcome.slots)
            self._sent = {}
            self._has_limits = False
            clock.slot += outcome.slots
            self.slot_end.send(outcome)

    def _stretch(self, first_slot: int, slots: int) -> ProcessGenerator:
        """Carry the same signals until the stretch ends."""
        self._tracer.open_stretch(first_slot + slots - 1)
        yield self._clock.edge(first_slot + slots, Phase.SLOT_END)
        if "stretch" in self._tracer.on:
            self._tracer.logger("cpu").event("stretch", from_slot=first_slot, slots=slots)

    def _ordered_loads(self) -> Floats:
        if self.heard.eta is not None:
            return self.signals.load(self.heard.eta)
        if len(self.broadcast.decision.theta):  # no target sent a pilot, so every beam is dropped
            return np.zeros(len(self.truth.conditions.budget))
        return self.signals.unbeamed_load()

    def _carry_energy(self, states: Floats) -> Outcome:
        """Compute what each sensor harvests and decodes in a charging slot."""
        heard = self.heard
        battery_j = states[sensor_state.BATTERY_J]
        scales = np.array(self.power_scales)
        self.loads = self.loads * scales
        present = self.truth.conditions.present
        idle = listeners(self.truth.config, self._costs, present, heard.sensors, battery_j)
        if len(heard.sensors) and not self.broadcast.grants:  # unbeamed energy still reaches all
            idle = np.setdiff1d(np.flatnonzero(present), heard.sensors)
        sensors = np.concatenate([heard.sensors, idle])
        outcome = Outcome(1, heard, payloads=self.payloads)
        if heard.eta is None:
            rf_j = self.signals.unbeamed_j(self.loads, sensors)
        else:
            eta = heard.eta * scales[:, None]
            rf_j = self.signals.rf_j(eta, idle)
            if self.payloads:
                outcome.received = receptions(
                    self.payloads,
                    self.signals.estimate,
                    eta,
                    states,
                    self.truth.coding,
                    self._downlink_rng,
                )
                rf_j = rf_j * outcome.harvested_shares(sensors)
        self.peak_rf_j[sensors] = np.maximum(self.peak_rf_j[sensors], rf_j)
        harvest_j = self._costs.harvest_j(rf_j, sensors)
        if self._has_cold_starts:
            is_running = states[sensor_state.DOWN, sensors] == 0
            harvest_j = harvest_j * (is_running | (rf_j >= self._cold_start_j[sensors]))

        ids = sensors.tolist()
        outcome.harvest_j = dict(zip(ids, harvest_j.tolist(), strict=True))
        if "harvest" in self._tracer.on:
            outcome.rf_j = dict(zip(ids, rf_j.tolist(), strict=True))
        return outcome

    def _carry_data(self) -> Outcome:
        """Compute the rate that each sender delivers in an uplink slot."""
        outcome = Outcome(0, self.heard)
        xi = self.heard.xi
        if xi is None or len(xi) == 0:
            return outcome
        if not all(self.receivers):
            deaf = np.flatnonzero(np.logical_not(self.receivers))
            self.signals = self._reception.without(deaf, self.heard, self.signals, self._clock.slot)
        ids = self.heard.sensors.tolist()
        link_rates = self.signals.rate(xi).tolist()
        outcome.rate = dict(zip(ids, link_rates, strict=True))
        if self._has_limits:
            self._limit_to_queues(outcome)
            self._carry_blocks(outcome, ids, xi)
        instant_rate = self.signals.instant_rate(xi) if "transmit" in self._tracer.on else None
        if instant_rate is not None:
            outcome.instant_rate = dict(zip(ids, instant_rate.tolist(), strict=True))
        return outcome

    def _limit_to_queues(self, outcome: Outcome) -> None:
        """Limit each sender's rate to the data that it has."""
        bits_per_rate = self._radio.bandwidth_hz * self._radio.slot_s
        outcome.link_rate = outcome.rate.copy()
        for sensor, link_rate in outcome.link_rate.items():
            _, _, _, queue_bits = self._sent[sensor]
            if queue_bits < math.inf:
                outcome.bits[sensor] = min(link_rate * bits_per_rate, queue_bits)
                outcome.rate[sensor] = outcome.bits[sensor] / bits_per_rate

    def _carry_blocks(self, outcome: Outcome, ids: list[int], xi: Floats) -> None:
        """Decide, from the true SINR, whether each block of a fixed size arrives or is lost."""
        sent = [self._sent[sensor] for sensor in ids]
        if all(bits is None for _, bits, _, _ in sent):
            return
        sizes = np.array([min(bits or 0.0, queue_bits) for _, bits, _, queue_bits in sent])
        sizes[xi == 0] = 0
        chance = self.truth.coding.loss(self.signals.sinr(xi), sizes, self._radio.payload_uses)
        lost = self._block_rng.random(len(ids)) < chance
        bits_per_rate = self._radio.bandwidth_hz * self._radio.slot_s
        for sensor, bits, is_lost in zip(ids, sizes.tolist(), lost.tolist(), strict=True):
            if self._sent[sensor][1] is None:
                continue
            if is_lost:
                outcome.lost_bits[sensor] = bits
            outcome.bits[sensor] = 0.0 if is_lost else bits
            outcome.rate[sensor] = outcome.bits[sensor] / bits_per_rate

    def _log_heard(self) -> None:
        """Trace what is on the air, unless it is just what was ordered."""
        if "heard" not in self._tracer.on:
            return
        heard = self.heard
        decision = self.broadcast.decision
        as_ordered = (
            heard.sensors is decision.theta
            and heard.choices is self.broadcast.choices
            and (heard.xi is None or (np.abs(heard.xi - decision.xi) <= 1e-11 * decision.xi).all())
        )
        if not as_ordered:
            powers = {} if heard.xi is None else {"xi": heard.xi}
            fields = {"theta": heard.sensors, **powers, **heard.choices.as_fields()}
            self._tracer.logger("cpu").event("heard", **fields)
