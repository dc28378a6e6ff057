"""A sensor. It owns its battery, its queue and its backlogs X and Y; nothing else writes them.

In each slot it hears the order, sends or harvests, updates its state, and reports to the CPU. An
order's `delta` is 1 for a charging slot and 0 for an uplink slot, and ξ (`xi`) is a sender's share
of its greatest power. Its state, and the rule that updates it, are in devices/sensor_state.py.

A report is a copy of that state. It is sent at every edge between slots or, under
`control.reports=when-active`, only with the sensor's pilots.
"""

from types import GeneratorType
from typing import Any

from netsim import access
from netsim.access import Transmission
from netsim.access.answers import checked_answer, rule_for_one_sensor, waits_for_grant
from netsim.devices import Traffic, sensor_state
from netsim.devices.energy import Costs
from netsim.devices.sensor_state import (
    AMBIENT_OFFER_J,
    BATTERY_J,
    DELIVERED_SUM,
    DOWN,
    FLOOR_J,
    IN_SERVICE,
    IS_PRESENT,
    OLDEST_S,
    OWED_J,
    PILOT_J,
    QUEUE_BITS,
    SENSOR,
    SPENDING_J,
    UPLINK_SLOTS,
    WPT_SLOTS,
    X_J,
    SensorState,
)
from netsim.engine.nodes.clock import ProcessGenerator
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.messages import Broadcast, Outcome
from netsim.engine.nodes.packets import PacketQueue, queue_for
from netsim.engine.nodes.sensor_log import SensorLog
from netsim.engine.nodes.wait_causes import causes_of_wait
from netsim.records.packets import Packet

_ROUNDING = 1e-12  # the relative margin by which rounding cannot take a charge under a limit


class SensorNode:
    """The SimPy node of a sensor with these `costs`. Without `traffic` it always has data.

    Attributes:
        state: Its charge, backlogs, meters and constants.
        queue: Its packets.
        last_rate: What it delivered in the last slot, in bit/s/Hz.
        needs_grant: Whether its access rule leaves it to the CPU when it sends.
        setback: Why it sent no data in this slot though it was free to, or None.
    """

    def __init__(
        self, state: SensorState, costs: Costs, traffic: Traffic | None, context: NodeContext
    ) -> None:
        scenario = context.scenario
        self.index = index = int(state[SENSOR])
        self.state = state
        self.queue = queue_for(index, traffic, self._tell)
        self.last_rate = 0.0
        self.setback: str | None = None
        self.clock = context.clock
        self.streams = context.streams
        self.recordings = context.recordings
        self.circuit_j = float(costs.circuit_j)
        self._transmit_j = float(costs.transmit_j)  # at ξ = 1
        self._bits_per_rate = scenario.radio.bandwidth_hz * scenario.radio.slot_s
        self._advance = sensor_state.advance.unchecked
        self._context = context
        self._log = SensorLog(index, context.tracer)

        # A scenario can switch it off at any time; `set_status` applies that at the next edge.
        self._switched_on = True
        self._present = True
        # While this is false only the charge and the backlogs can change, so `_update` is skipped.
        self._needs_update = True
        self._drains = bool(costs.leak_j + costs.sleep_j > 0)
        self._drifts = self._drains  # whether its charge changes by itself

        self._access = rule_for_one_sensor(scenario)  # says how it answers an order
        self.needs_grant = getattr(scenario.access, "needs_grant", True)
        self._may_send_unasked = not waits_for_grant(scenario.access)
        self._seen_by_rule = access.Sensor(self, scenario.radio)
        self._held_up = False  # whether that rule is still busy with an order
        self._on_air = False  # whether it has sent anything in this slot

        self._decide_on_reports()
        if state[DOWN]:
            self._announce_outage_or_restart()

    def run(self) -> ProcessGenerator:
        """Run the sensor's SimPy process. A signal's `next` is the event of its next occurrence."""
        control = self._context.control
        orders = control.orders
        slot_end = self._context.medium.slot_end
        index = self.index
        state = self.state
        may_send_unasked = self._may_send_unasked
        while True:
            # Hear the order, and answer it.
            broadcast = yield orders.next
            waiting_bits = self.queue.bits
            if self._present and not self._held_up and index not in broadcast.missed_by:
                r = broadcast.order.r
                if index in broadcast.grants or may_send_unasked:
                    self._answer(self._access(self._seen_by_rule, broadcast.order), broadcast)
            else:
                r = 0.0
                self._miss(broadcast)

            # Update the state with the outcome of the slot, or of a stretch of equal slots.
            outcome = yield slot_end.next
            charge_changes = self._drifts or index in outcome.harvest_j
            has_events = outcome.is_traced and (charge_changes or self.queue.waiting)
            if self._needs_update or has_events:
                self._update(broadcast, outcome, r, waiting_bits)
            elif charge_changes or r or state[X_J]:
                was_down = state[DOWN]
                slots = outcome.slots
                harvest_j = outcome.harvest_j.get(index, 0.0)
                self._advance(state, harvest_j, 0.0, r, slots, slots if waiting_bits else 0)
                if state[DOWN] != was_down:
                    self._announce_outage_or_restart()

            # Report, at the edge between two slots.
            if self._reports_at_edges:
                control.outbox[index] = state

    def switch(self, on: bool) -> None:
        self._switched_on = on
        self._decide_on_reports()

    def set_status(self, present: bool, in_service: bool) -> None:
        """Set whether the sensor is present and in reach of an AP, from this slot on."""
        self._present = present
        self.state[IS_PRESENT] = present
        self.state[IN_SERVICE] = in_service
        self._needs_update = True
        self._decide_on_reports()

    def set_ambient(self, ambient_j: float) -> None:
        """Set the ambient energy that the sensor is offered in each slot from this one on."""
        self.state[AMBIENT_OFFER_J] = ambient_j
        self._drifts = self._drains or ambient_j > 0
        self._needs_update = True

    def make_packet(self) -> None:
        """Put a new packet into the queue, as its traffic asks."""
        queue = self.queue
        assert isinstance(queue, PacketQueue)
        if not self._switched_on:
            return
        state = self.state
        spare_j = state[BATTERY_J] - state[SPENDING_J] - state[OWED_J]
        is_able = not state[DOWN] and (queue.packet_j == 0 or spare_j >= queue.packet_j)
        if is_able:
            state[OWED_J] += queue.packet_j
        queue.admit(self.clock.now, self.clock.slot_s, sensor_is_down=not is_able)
        self._needs_update = True
        self._note_queue()

    def _answer(self, answer: Any, broadcast: Broadcast) -> None:
        """Act on the access rule's answer: None, a Transmission, or a generator that waits."""
        grant = broadcast.grants.get(self.index)
        if answer is None:
            self._waste(broadcast, "declined")
        elif grant is not None and answer is grant:
            self._send(answer, broadcast)
        elif isinstance(answer, GeneratorType):
            self._held_up = True
            self._decide_on_reports()
            self.clock.process(self._answer_later(answer, broadcast))
        else:
            self._send(checked_answer(answer, grant, self._context.medium.truth), broadcast)

    def _answer_later(self, thinking: GeneratorType, broadcast: Broadcast) -> ProcessGenerator:
        """Wait for a slow rule. If the pilots end first, the sensor has missed its slot."""
        thought = self.clock.process(thinking)
        pilots_end = self._context.medium.pilots_end.next
        yield thought | pilots_end
        if pilots_end.triggered:
            self._waste(broadcast, "held up")
            yield thought
        else:
            self._answer(thought.value, broadcast)
        self._held_up = False
        self._decide_on_reports()

    def _send(self, wanted: Transmission, broadcast: Broadcast) -> None:
        """Send as much of this as leaves the battery the charge that the order says to keep."""
        state = self.state
        queue = self.queue
        keep_j = broadcast.keep_j.get(self.index)
        if keep_j is None:  # it sends without a grant
            keep_j = state[FLOOR_J] if broadcast.guards_floors else 0.0
        if state[BATTERY_J] - state[OWED_J] - state[PILOT_J] < keep_j:
            self._waste(broadcast, "energy")
            return

        # The pilot goes out in any case, and the data if it can.
        xi = 0.0
        spent_j = state[PILOT_J]
        if wanted.xi > 0.0 and not broadcast.order.delta:
            if state[DOWN]:
                self._waste(broadcast, "down")
            elif queue.bits == 0.0:
                self._waste(broadcast, "no data")
            else:
                packet_j = queue.packet_j if queue.needs_packet else 0.0
                xi, spent_j = self._affordable(wanted.xi, keep_j + packet_j)
                if xi == 0.0:
                    self._waste(broadcast, "energy")
                elif queue.head_bits:
                    state[OWED_J] += packet_j
                    queue.start_sending(self.clock.now)
        if xi == 0.0 and not broadcast.order.delta:
            self.recordings.count("pilot_only_slots", 1, self.index)
        state[SPENDING_J] = spent_j
        self._on_air = True
        self._needs_update = True
        self._context.medium.send(self.index, xi, wanted, queue.bits)
        if not self._context.control.every_slot:
            self._context.control.outbox[self.index] = state.tobytes()  # it rides on the pilot

    def _affordable(self, xi: float, keep_j: float) -> tuple[float, float]:
        """Return the highest power up to ξ that leaves `keep_j`, and what a slot at it costs."""
        level_j = self.state[BATTERY_J] - self.state[OWED_J]
        pilot_j = self.state[PILOT_J]
        spent_j = pilot_j + self._transmit_j * xi + self.circuit_j
        if keep_j > 0.0 and level_j - spent_j >= keep_j:
            return xi, spent_j
        limit_j = level_j - keep_j * (1.0 + _ROUNDING)
        spare_j = limit_j - pilot_j - self.circuit_j  # for radiating data
        if spare_j <= 0.0:
            return 0.0, pilot_j
        if xi * self._transmit_j >= spare_j * (1.0 - _ROUNDING):
            return min(xi, spare_j / self._transmit_j), limit_j
        return xi, spent_j

    def _miss(self, broadcast: Broadcast) -> None:
        if not self._present:
            self._waste(broadcast, "absent")
        elif self._held_up:
            self._waste(broadcast, "held up")
        else:
            self._waste(broadcast, "order lost")

    def _waste(self, broadcast: Broadcast, cause: str) -> None:
        """Count a grant that it does not use, if the order has one for it."""
        has_grant = self.index in broadcast.grants
        if has_grant:
            self.recordings.count("wasted_grants", 1, self.index)
            self._log.wasted_grant(cause)
        if self.queue.head_bits and (has_grant or self._may_send_unasked):
            self.setback = cause
            self._needs_update = True

    def _update(
        self, broadcast: Broadcast, outcome: Outcome, r: float, waiting_bits: float
    ) -> None:
        """Update the battery, the queue and the backlogs with the outcome of some slots."""
        state = self.state
        queue = self.queue
        slots = outcome.slots
        slots_with_data = slots if waiting_bits else 0
        if slots > 1 and queue.bits and not waiting_bits:  # a packet has arrived in between
            slots_with_data = self.clock.slot - self.clock.first_slot_from(queue.busy_since_s)
        causes = []
        if outcome.is_traced and queue.waiting and slots_with_data and self._log.has("wait"):
            causes = causes_of_wait(self, broadcast, outcome, slots_with_data)

        was_down = state[DOWN]
        if outcome.received and self.index in outcome.received:
            state[OWED_J] += outcome.received[self.index].cost_j
        harvest_j = outcome.harvest_j.get(self.index, 0.0)
        self.last_rate = rate = outcome.rate[self.index] if self._on_air and outcome.rate else 0.0
        stored_j = self._advance(state, harvest_j, rate, r, slots, slots_with_data)
        if outcome.is_traced and self._present:
            self._log.energy(outcome, state, stored_j)
        if self._on_air:
            self._count_transmission(outcome)
        if causes and queue.slots_waited(self.clock, slots):
            for passed, cause in causes:
                self._log.packets.wait(cause, self.clock.slot - slots_with_data + passed)
        if state[DOWN] != was_down:
            self._announce_outage_or_restart()

        # The next slot needs this too if the rate must return to 0, or if a packet may be dropped.
        self._needs_update = rate > 0 or (queue.drops_late and queue.waiting > 0)
        if queue.head_bits:
            self.setback = None
            if queue.drops_late:
                queue.drop_hopeless(soonest_s=self.clock.now + self.clock.slot_s)
                self._note_queue()

    def _count_transmission(self, outcome: Outcome) -> None:
        state = self.state
        self._on_air = False
        state[SPENDING_J] = 0.0
        if outcome.delta:
            state[WPT_SLOTS] += outcome.slots
            return
        state[UPLINK_SLOTS] += outcome.slots
        delivered = self.last_rate * outcome.slots
        if self.index in outcome.bits:
            if outcome.lost_bits.get(self.index):
                self.recordings.count("lost_blocks", 1, self.index)
                self.queue.count_lost_block(outcome.lost_bits[self.index])
            whole_bits = self.queue.serve(outcome.bits[self.index], self.clock.now)
            self._note_queue()
            self.setback = None
            if self.queue.may_drop:  # a packet that can still be dropped counts once it is whole
                delivered = whole_bits / self._bits_per_rate
        state[DELIVERED_SUM] += delivered

    def _note_queue(self) -> None:
        self.state[QUEUE_BITS] = self.queue.bits
        self.state[OLDEST_S] = self.queue.oldest_s

    def _announce_outage_or_restart(self) -> None:
        is_down = bool(self.state[DOWN])
        self._log.outage_or_restart(is_down, self.state[BATTERY_J])
        self._decide_on_reports()
        if is_down:
            self._context.events.outages.announce(sensor=self.index, item=self.index)

    def _decide_on_reports(self) -> None:
        """Set whether it reports at edges. A change on an edge is in time for that edge."""
        control = self._context.control
        is_awake = (self._present or self._switched_on) and not self._held_up
        can_pay = control.reports_are_free or not self.state[DOWN]
        self._reports_at_edges = control.every_slot and is_awake and can_pay
        if self._reports_at_edges:
            control.amend_report(self.index, self.state)

    def _tell(self, event: str, packet: Packet, queued: int) -> None:
        """Trace and count a packet's arrival, delivery or drop, which the queue reports."""
        if event == "deliver":
            self.recordings.count("tries_per_packet", packet.tries, self.index)
        self._log.packets.packet(event, packet, queued)
        self._context.events.packet(event, packet)
