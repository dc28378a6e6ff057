"""A sensor. It owns its battery, its queue and its backlogs X and Y; nothing else writes them.

In each slot it reports to the CPU, hears the order, sends or harvests, and books the result.
An order's `delta` is 1 for a slot that charges and 0 for an uplink slot, and ξ (`xi`) is a sender's
share of its greatest power. Equations have their numbers in the paper of Wang, Wang and Ashikhmin.

Its report is its `reading`. That leaves at every edge between slots or, if the control channel is
set so, only on the pilots that it sends.
"""

from collections.abc import Iterator
from types import GeneratorType
from typing import Any

from netsim import access
from netsim._support.errors import RunError
from netsim.access import Transmission
from netsim.access.answers import checked_answer, rule_for_one_sensor, waits_for_grant
from netsim.devices import Traffic
from netsim.engine.nodes.battery import BatteryState
from netsim.engine.nodes.clock import ProcessGenerator
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.messages import Broadcast, Outcome
from netsim.engine.nodes.packets import FULL_BUFFER, PacketQueue
from netsim.engine.nodes.sensor_log import SensorLog
from netsim.records import readings
from netsim.records.packets import Packet


class SensorNode:
    """Sensor number `index`. Without `traffic` it always has data.

    Attributes:
        x_j: X, which adds up how far the battery has been under its floor, in J.
        y: Y, which adds up how far its rate has been under the orders' target r, in bit/s/Hz.
        reading: Its state and its meters as bytes, which a report carries and the recorder reads.
    """

    def __init__(
        self, index: int, battery: BatteryState, traffic: Traffic | None, context: NodeContext
    ) -> None:
        self.index = index
        self.battery = battery
        self.queue = FULL_BUFFER if traffic is None else PacketQueue(index, traffic, self._tell)
        self.x_j = 0.0
        self.y = 0.0
        self.last_rate = 0.0  # what it delivered in the last slot

        # A scenario can switch it off at any time; `set_status` applies that at the next edge.
        self.switched_on = True
        self.present = True  # switched on in this slot
        self.in_service = True  # present, and in reach of a working AP
        self._ambient_j = 0.0
        # For speed: if not, and no RF energy reaches it, booking a slot would change nothing.
        self._needs_update = True

        scenario = context.scenario
        self.clock = context.clock
        self._context = context
        self._log = SensorLog(index, context.tracer)
        self._access = rule_for_one_sensor(scenario)  # says how it answers an order
        self._may_send_unasked = not waits_for_grant(scenario.access)
        self._seen_by_rule = access.Sensor(
            self, scenario.radio, scenario.seed
        )  # all that rule sees
        self._held_up = False  # whether that rule is still busy with an order
        self._on_air = False  # whether it has sent anything in this slot
        self._spent_j = 0.0  # and what that cost

        self._rate_sum = 0.0
        self._delivered_sum = 0.0
        self._bits_per_rate = scenario.radio.bandwidth_hz * scenario.radio.slot_s
        self._uplink_slots = 0.0
        self._wpt_slots = 0.0
        self._wasted_grants = 0.0
        self._take_reading()
        self._decide_on_reports()
        if battery.down:
            self._announce_outage_or_restart()

    def run(self) -> ProcessGenerator:
        """Its SimPy process. A signal's `next` is the event for its next occurrence."""
        control = self._context.control
        orders = control.orders
        slot_end = self._context.medium.slot_end
        index = self.index
        while True:
            # Report, at the edge between two slots.
            if self._reports_at_edges:
                control.outbox[index] = self.reading

            # Hear the order, and answer it.
            broadcast = yield orders.next
            waiting_bits = self.queue.bits
            if self.present and not self._held_up and index not in broadcast.missed_by:
                r = broadcast.order.r
                if index in broadcast.grants or self._may_send_unasked:
                    self._answer(self._access(self._seen_by_rule, broadcast.order), broadcast)
            else:
                r = 0.0
                self._miss(broadcast)

            # Book what the slot brought.
            outcome = yield slot_end.next
            if self._needs_update or index in outcome.harvest_j:
                self._update(outcome)
                self._update_backlogs(r, waiting_bits)
            elif r or self.x_j:
                self._update_backlogs(r, waiting_bits)

    def switch(self, on: bool) -> None:
        self.switched_on = on
        self._decide_on_reports()

    def set_status(self, present: bool, in_service: bool) -> None:
        """Take, from the world around it, the conditions that hold from this slot on."""
        self.present = present
        self.in_service = in_service
        self._needs_update = True
        self._decide_on_reports()

    def set_ambient(self, ambient_j: float) -> None:
        """Take what light or heat bring in this slot."""
        self._ambient_j = ambient_j
        self._needs_update = True

    def produce(self, times_s: Iterator[float]) -> ProcessGenerator:
        """Its second process, which takes in a packet at each of these times."""
        assert isinstance(self.queue, PacketQueue)
        last_s = 0.0
        # A packet that arrives on the last edge belongs to no slot of the run.
        end_s = self._context.scenario.slots * self.clock.slot_s
        end_s -= self.clock.tolerance_s(end_s)
        for time_s in map(float, times_s):
            if not time_s >= last_s:
                raise RunError(
                    f"the traffic's arrival times must not decrease, but {time_s} follows {last_s}"
                )
            last_s = time_s
            if time_s > end_s:
                return
            yield self.clock.at(time_s)
            self._context.events.count_arrival(self.index)
            if not self.switched_on:
                continue
            self.queue.admit(self.clock.now, self.battery.down)
            if self.queue.drops_late and self.queue.deadline_s < self.clock.slot_s:
                self.queue.drop_hopeless(soonest_s=self.clock.now + self.clock.slot_s)
            self._needs_update = True
            self._take_reading()
            self._decide_on_reports()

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
        battery = self.battery
        keep_j = broadcast.keep_j.get(self.index)
        if keep_j is None:  # it sends without a grant
            keep_j = battery.floor_j if broadcast.guards_floors else 0.0
        if battery.level_j - battery.pilot_j < keep_j:
            self._waste(broadcast, "energy")
            return

        # The pilot goes out in any case, and the data if it can.
        xi = 0.0
        self._spent_j = battery.pilot_j
        if wanted.xi > 0.0 and not broadcast.order.delta:
            if battery.down:
                self._waste(broadcast, "down")
            elif self.queue.bits == 0.0:
                self._waste(broadcast, "no data")
            else:
                xi, self._spent_j = battery.affordable(wanted.xi, keep_j)
                if xi == 0.0:
                    self._waste(broadcast, "energy")
        self._on_air = True
        self._needs_update = True
        self._context.medium.send(self.index, xi, wanted, self.queue.bits)
        if not self._context.control.every_slot:
            self._context.control.outbox[self.index] = self.reading  # it rides on the pilot

    def _miss(self, broadcast: Broadcast) -> None:
        if not self.present:
            self._waste(broadcast, "absent")
        elif self._held_up:
            self._waste(broadcast, "held up")
        else:
            self._waste(broadcast, "order lost")

    def _waste(self, broadcast: Broadcast, cause: str) -> None:
        """Count a grant that it does not use, if the order has one for it."""
        if self.index in broadcast.grants:
            self._wasted_grants += 1
            self._log.wasted_grant(cause)
            self._take_reading()

    def _update(self, outcome: Outcome) -> None:
        """Book the slot's energy and data."""
        battery = self.battery
        queue = self.queue
        self.last_rate = 0.0
        if self.present:
            was_down = battery.down
            harvest_j = outcome.harvest_j.get(self.index, 0.0)
            stored_j = battery.update(self._spent_j, harvest_j, self._ambient_j)
            if outcome.is_traced:
                self._log.energy(outcome, self._spent_j, stored_j, self._ambient_j, battery.level_j)
            if self._on_air:
                self._count_transmission(outcome)
            if battery.down is not was_down:
                self._announce_outage_or_restart()
        # The next slot needs booking too if it drains, if its rate must return to 0, or if packets
        # wait, whose deadlines may pass.
        self._needs_update = battery.drains or self.last_rate > 0.0 or queue.head_bits > 0.0
        if queue.drops_late:
            queue.drop_hopeless(soonest_s=self.clock.now + self.clock.slot_s)

    def _update_backlogs(self, r: float, waiting_bits: float) -> None:
        """A sensor that is out of service has no backlogs, and one without data has no Y."""
        x_j = self.x_j + (self.battery.floor_j - self.battery.level_j)  # (34), X ← [X + b0 − b]⁺
        y = self.y + r - self.last_rate  # (35), Y ← [Y + r − R]⁺
        self.x_j = x_j if x_j > 0.0 and self.in_service else 0.0
        self.y = y if y > 0.0 and self.in_service and waiting_bits else 0.0
        self._take_reading()

    def _count_transmission(self, outcome: Outcome) -> None:
        if outcome.delta:
            self._wpt_slots += 1
        else:
            self._uplink_slots += 1
            self.last_rate = outcome.rate[self.index]
            self._rate_sum += self.last_rate
            whole_bits = 0.0
            if self.index in outcome.bits:
                whole_bits = self.queue.serve(outcome.bits[self.index], self.clock.now)
            # A packet that can still be dropped counts only once it is whole.
            drops = self.queue.drops_late
            self._delivered_sum += whole_bits / self._bits_per_rate if drops else self.last_rate
        self._on_air = False
        self._spent_j = 0.0

    def _announce_outage_or_restart(self) -> None:
        self._log.outage_or_restart(self.battery.down, self.battery.level_j)
        self._decide_on_reports()
        if self.battery.down:
            self._context.events.outages.announce(sensor=self.index, item=self.index)

    def _decide_on_reports(self) -> None:
        """Whether it reports at edges. A change on an edge is in time for that edge's report."""
        control = self._context.control
        is_awake = (self.present or self.switched_on) and not self._held_up
        can_pay = control.reports_are_free or not self.battery.down
        self._reports_at_edges = control.every_slot and is_awake and can_pay
        if self._reports_at_edges:
            control.amend_report(self.index, self.reading)

    def _tell(self, event: str, packet: Packet, queued: int) -> None:
        """Pass on what the queue says of a packet."""
        self._log.packet(event, packet, queued)
        self._context.events.packet(event, packet)

    def _take_reading(self) -> None:
        battery = self.battery
        self.reading = readings.pack(
            battery.level_j,
            self.x_j,
            self.y,
            self._rate_sum,
            self.queue.bits,
            battery.down,
            self.queue.oldest_s,
            self.index,
            battery.harvested_j,
            battery.spent_j,
            self._delivered_sum,
            battery.drained_j,
            battery.overflow_j,
            self._uplink_slots,
            self._wpt_slots,
            battery.outages,
            self._wasted_grants,
            battery.ambient_j,
        )
