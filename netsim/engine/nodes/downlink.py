"""The CPU's queues of data for the sensors. That data rides on the beams of charging slots."""

import dataclasses
from functools import partial

import numpy as np

from netsim._support.arrays import Floats, frozen
from netsim.devices import Traffic, sensor_state
from netsim.devices.classes import decoders, parts_by_sensor
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.messages import Broadcast, Outcome, Payload
from netsim.engine.nodes.packet_source import PacketSource
from netsim.engine.nodes.packets import PacketQueue, queue_for
from netsim.engine.nodes.sensor_log import PacketLog
from netsim.engine.nodes.wait_causes import cause_of_downlink_wait
from netsim.link import LinkModel
from netsim.policies.downlink import DownlinkState
from netsim.records.packets import DOWNLINK, Packet


class Downlink:
    """The part of the CPU that queues data for the sensors and puts it on their beams.

    Attributes:
        queues: The queue of each sensor that has downlink traffic, by the sensor's id.
        sources: The processes that fill those queues, by the same ids.
    """

    def __init__(self, context: NodeContext) -> None:
        scenario = context.scenario
        by_sensor = parts_by_sensor(scenario, "downlink_traffic")
        traffics = {sensor: each for sensor, each in enumerate(by_sensor) if each is not None}
        self._context = context
        self._bits_per_rate = scenario.radio.bandwidth_hz * scenario.radio.slot_s
        self._logs = {k: PacketLog(k, context.tracer, "downlink_") for k in traffics}
        self.queues = {k: queue_for(k, each, self._tell) for k, each in traffics.items()}
        self.sources = {
            k: PacketSource(k, each, "downlink traffic", partial(self._admit, k), context)
            for k, each in traffics.items()
        }
        self._waiting: set[int] = set()  # the sensors for which packets wait
        self._bits = np.zeros(len(by_sensor))
        self._oldest_s = np.full(len(by_sensor), np.inf)
        self._rate_sum = np.zeros(len(by_sensor))
        for sensor in traffics:
            self._note_queue(sensor)
        self._constants = _at_the_start(by_sensor, *decoders(scenario))

    def state(self) -> DownlinkState:
        return dataclasses.replace(
            self._constants,
            queue_bits=frozen(self._bits.copy()),
            oldest_packet_s=frozen(np.maximum(self._context.clock.now - self._oldest_s, 0.0)),
            rate_sum=frozen(self._rate_sum.copy()),
        )

    def payloads(self, broadcast: Broadcast, planner: LinkModel) -> dict[int, Payload]:
        """Put the waiting data on the beams of the order that holds for the present slot."""
        decision = broadcast.decision
        theta = decision.theta
        if not decision.delta or not np.count_nonzero(self._bits[theta]):
            return {}
        split = self._constants.split[theta] if decision.split is None else decision.split
        noise_w = self._constants.noise_w[theta]
        block_bits = [None] * len(theta)
        if planner.coding.loses_blocks:  # a block is sized in advance, for the planned SINR
            estimate = planner.estimate(theta, **broadcast.choices._asdict())
            sinr = estimate.downlink_sinr(decision.eta * estimate.served, split, noise_w)
            radio = self._context.scenario.radio
            block_bits = planner.coding.bits(sinr, radio.payload_uses).tolist()

        payloads = {}
        for place in np.flatnonzero((self._bits[theta] > 0) & (split > 0)).tolist():
            sensor = theta.item(place)
            queue = self.queues[sensor]
            queue.start_sending(self._context.clock.now)
            payloads[sensor] = Payload(
                queue, queue.bits, block_bits[place], split.item(place), noise_w.item(place)
            )
        return payloads

    def take_reception(self, broadcast: Broadcast, outcome: Outcome, states: Floats) -> None:
        """Dequeue the delivered data. `states` are the sensors' states at the slot's start."""
        clock = self._context.clock
        for sensor, payload in outcome.payloads.items():
            reception = outcome.received.get(sensor)
            bits = reception.bits if reception else 0.0
            whole_bits = payload.queue.serve(bits, clock.now)
            self._rate_sum[sensor] += bits * outcome.slots / self._bits_per_rate
            # A packet that can still be dropped counts only once it is whole.
            counted_bits = whole_bits if payload.queue.may_drop else bits * outcome.slots
            self._context.events.ledgers[DOWNLINK].add_bits(sensor, counted_bits)
            self._note_queue(sensor)

        site = self._context.medium.truth.conditions
        traces_waits = "downlink_wait" in self._context.tracer.on
        for sensor in sorted(self._waiting):
            queue = self.queues[sensor]
            waited = queue.slots_waited(clock, outcome.slots) if traces_waits else 0
            if waited:
                state: sensor_state.SensorState = states[:, sensor]
                cause = cause_of_downlink_wait(state, site, broadcast, outcome)
                self._logs[sensor].wait(cause, clock.slot - waited)
            if queue.drops_late:
                queue.drop_hopeless(soonest_s=clock.now + clock.slot_s)
                self._note_queue(sensor)

    def steady_until(self, broadcast: Broadcast) -> float:
        """Return the first edge at which a target of this order has a packet to get."""
        if not broadcast.order.delta:
            return np.inf
        targets = [k for k in broadcast.grants if isinstance(self.queues.get(k), PacketQueue)]
        clock = self._context.clock
        if self._bits[targets].any():
            return clock.slot + 1
        return clock.slot_at(min((self.sources[k].next_s for k in targets), default=np.inf))

    def _admit(self, sensor: int) -> None:
        queue = self.queues[sensor]
        assert isinstance(queue, PacketQueue)
        if self._context.medium.truth.conditions.present[sensor]:
            queue.admit(self._context.clock.now, self._context.clock.slot_s)
            self._note_queue(sensor)

    def _note_queue(self, sensor: int) -> None:
        queue = self.queues[sensor]
        self._bits[sensor] = queue.bits
        self._oldest_s[sensor] = queue.oldest_s
        if queue.waiting:
            self._waiting.add(sensor)
        else:
            self._waiting.discard(sensor)

    def _tell(self, event: str, packet: Packet, queued: int) -> None:
        self._logs[packet.sensor].packet(event, packet, queued)
        self._context.events.ledgers[DOWNLINK].add(event, packet)


def _at_the_start(traffics: list[Traffic | None], split: Floats, noise_w: Floats) -> DownlinkState:
    zeros = frozen(np.zeros(len(traffics)))
    deadlines_s = [(each and each.deadline_s) or np.inf for each in traffics]
    return DownlinkState(
        queue_bits=zeros,
        oldest_packet_s=zeros,
        rate_sum=zeros,
        deadline_s=frozen(np.array(deadlines_s, dtype=float)),
        queue_capacity_bits=frozen(
            np.array([each.queue_bits if each else 0.0 for each in traffics])
        ),
        packet_j=frozen(np.array([each.packet_j if each else 0.0 for each in traffics])),
        split=frozen(split),
        noise_w=frozen(noise_w),
    )
