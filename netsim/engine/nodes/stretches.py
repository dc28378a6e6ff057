"""Stretches: runs of identical slots under a held decision, which are simulated in one step.

In every slot of a stretch, each node does the same. A stretch is planned at the end of its first
slot, and ends before anything could happen that would make a later slot differ. Packets still
arrive within it. It gives the same numbers as simulating its slots one by one.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from netsim._support.arrays import Floats
from netsim.devices import sensor_state
from netsim.devices.classes import parts_by_sensor
from netsim.devices.control import view_is_exact
from netsim.engine.nodes.access_point import AccessPoint
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.cpu import Cpu
from netsim.engine.nodes.messages import Outcome
from netsim.engine.nodes.packet_source import PacketSource
from netsim.engine.nodes.sensor import SensorNode
from netsim.engine.nodes.world import World
from netsim.link.config import is_own, part_of
from netsim.parameters.fields import is_shipped
from netsim.parameters.paths import settings
from netsim.records import layout
from netsim.scenario import Scenario

_MOST_CHARGES = 1_000_000  # of all sensors in all slots of one stretch, which bounds the memory
_MARGIN = 1 + 1e-9  # a sender that is this near its limit is left to judge for itself


class Stretches:
    """Plans the stretches of one run.

    Attributes:
        last_edge: The edge beyond which the next stretch must not reach.
        inner_charges_j: The charges at the edges within the latest one, as edges × sensors.
    """

    def __init__(
        self,
        context: NodeContext,
        cpu: Cpu,
        sensors: Sequence[SensorNode],
        sources: Mapping[int, PacketSource],
        aps: Sequence[AccessPoint],
        world: World,
    ) -> None:
        self.last_edge = 0
        self.inner_charges_j = np.zeros((0, len(sensors)))
        self._context = context
        self._cpu = cpu
        self._sensors = sensors
        self._aps = aps
        self._world = world
        self._are_possible = _slots_can_be_equal(context.scenario)
        queues = [sensor.queue for sensor in sensors]
        if cpu.downlink:
            queues += cpu.downlink.queues.values()
        self._dropping = [queue for queue in queues if queue.drops_late]
        self._costly_sources = [each for k, each in sources.items() if sensors[k].queue.packet_j]
        self._most_slots = max(_MOST_CHARGES // len(sensors), 2)

    def plan(self, first: Outcome) -> int:
        """Return the length of the stretch whose first slot has just brought this outcome."""
        context = self._context
        slot = context.clock.slot
        if not self._are_possible or self.last_edge <= slot + 1 or not self._repeats(first):
            return 1
        # The last slots go one by one, so that the CPU gets the reports that it would have got.
        single_slots = context.control.report_slots
        most = min(self._last_steady_edge() - slot, self._most_slots)
        if most - single_slots < 2:
            return 1

        charges_j = np.empty((most, len(self._sensors)))
        states = sensor_state.snapshot_of([sensor.state for sensor in self._sensors]).T.copy()
        harvest_j = np.zeros(len(states))
        harvest_j[list(first.harvest_j)] = list(first.harvest_j.values())
        least_j, under_j = self._steady_charges_j(states)
        steady_slots = sensor_state.look_ahead(states, harvest_j, least_j, under_j, charges_j)
        slots = max(steady_slots - single_slots, 1)
        inner_j = charges_j[: slots - 1]
        if 2 * slots < most:  # the recorder would otherwise keep all the unused rows alive
            inner_j = inner_j.copy()
        self.inner_charges_j = first.inner_charges_j = inner_j
        return slots

    def _repeats(self, first: Outcome) -> bool:
        """Whether the slot went as it was ordered, and the next one has the same order."""
        context = self._context
        broadcast = context.medium.broadcast
        decision = broadcast.decision
        is_watched = context.tracer.level == layout.FULL or context.events.awaits_broadcast
        if is_watched or first.heard.sensors is not decision.theta:
            return False
        if not context.control.all_orders_follow(broadcast):
            return False
        # An AP that has missed this slot may be back for the next.
        if decision.delta:
            draws = first.payloads and context.medium.truth.coding.loses_blocks
            has_packets = any(each.queue_bits < np.inf for each in first.payloads.values())
            return all(context.medium.power_scales) and not draws and not has_packets
        if not all(context.medium.receivers):
            return False
        if first.bits or not context.scenario.access.needs_grant:  # queues or draws decide then
            return False
        if len(decision.theta) == 0:
            return True
        # Powers that are left to the CPU stay the same only while they are full.
        stay_full = view_is_exact(context.scenario.control) and (decision.xi == 1).all()
        if self._cpu.hold.fills_xi and not stay_full:
            return False
        return (first.heard.xi == decision.xi).all() and all(first.rate.values())

    def _last_steady_edge(self) -> int:
        """Return the first edge at which a node, a user's process or the world may act anew."""
        clock = self._context.clock
        edges = [self.last_edge, self._cpu.hold.until, self._world.steady_until()]
        edges.append(clock.slot_at(clock.next_users_event_s()))
        if self._context.medium.broadcast.order.delta:
            edges.append(clock.slot + min(ap.steady_slots for ap in self._aps))
        if self._dropping:
            start_s = clock.slot * clock.slot_s
            due_s = min(
                (min(each.oldest_s, start_s) if each.waiting else start_s) + each.deadline_s
                for each in self._dropping
            )
            edges.append(clock.slot_at(due_s))
        if self._costly_sources:  # a packet that costs energy bends its battery's straight line
            edges.append(clock.slot_at(min(each.next_s for each in self._costly_sources)))
        if self._cpu.downlink:
            edges.append(self._cpu.downlink.steady_until(self._context.medium.broadcast))
        return int(min(edges))

    def _steady_charges_j(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the range of charge within which each sensor goes on doing the same."""
        # A sensor whose battery is too low to send a pilot may be credited with stray energy.
        pilot_j = states[:, sensor_state.PILOT_J]
        is_poor = states[:, sensor_state.BATTERY_J] < pilot_j
        least_j = np.where(is_poor, 0.0, pilot_j)
        under_j = np.where(is_poor, pilot_j, np.inf)
        keep_j = self._context.medium.broadcast.keep_j
        senders = list(keep_j)
        needed_j = states[senders, sensor_state.SPENDING_J] + list(keep_j.values())
        least_j[senders] = needed_j * _MARGIN
        return least_j, under_j


def _slots_can_be_equal(scenario: Scenario) -> bool:
    """Whether slots can be identical, which random draws and users' own code rule out."""
    control = scenario.control
    if control.report_loss or control.order_loss or part_of(scenario.link, "model").draws_slots:
        return False
    harvesters = [device.harvester for device in parts_by_sensor(scenario, "device")]
    asked = [scenario.access, scenario.consumption, *harvesters]
    return all(map(is_shipped, asked)) and not any(map(is_own, settings(scenario.link).values()))
