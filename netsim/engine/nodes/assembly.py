"""A scenario's nodes, wired into one SimPy environment and advanced a slot at a time."""

import inspect
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from netsim._support.arrays import Floats, frozen, stream
from netsim._support.errors import InputError
from netsim.deployment.ranges import RangeWatch
from netsim.devices.classes import has_traffic, parts_by_sensor
from netsim.devices.energy import Costs
from netsim.engine.delivered import Delivered
from netsim.engine.nodes.access_point import AccessPoint
from netsim.engine.nodes.battery import BatteryState
from netsim.engine.nodes.clock import Clock, Node, Phase
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.control import ControlChannel
from netsim.engine.nodes.cpu import Cpu
from netsim.engine.nodes.event_bus import EventBus
from netsim.engine.nodes.forecast import Forecast
from netsim.engine.nodes.medium import Medium
from netsim.engine.nodes.metering import Metering
from netsim.engine.nodes.network import Network
from netsim.engine.nodes.positions import Positions
from netsim.engine.nodes.sensor import SensorNode
from netsim.engine.nodes.view import View, installed_values
from netsim.engine.nodes.world import World
from netsim.engine.setup import Setup
from netsim.link import LinkModel
from netsim.link.model import bind_models
from netsim.parameters.description import name_of
from netsim.policies import Decision
from netsim.policies.context import Context
from netsim.records import readings
from netsim.records.events import Tracer
from netsim.records.recorder import Recorder, ledger_for
from netsim.records.tally import SlotFacts
from netsim.scenario import Scenario, access_of


class Assembly:
    """Every process of one run. Nothing happens until `start`.

    Attributes:
        slot: The number of slots that have ended.
        snapshot: The sensors' readings when the last one was recorded.
    """

    def __init__(
        self,
        scenario: Scenario,
        setup: Setup,
        tracer: Tracer,
        policy: Any,
        processes: Sequence[Any],
    ) -> None:
        ap_count, sensor_count = setup.site.gains.shape
        seed = scenario.seed
        self._scenario = scenario
        self._plan = setup.plan
        self._tracer = tracer
        self.slot = 0
        self.clock = tracer.clock = Clock(scenario.radio.slot_s)
        tracer.open_slot(0, setup.plan.events_in(0))

        truth, planner = bind_models(scenario.link, scenario.radio, setup.site, setup.pilots, seed)
        costs = costs_of(scenario)
        self.costs = costs
        self.medium = Medium(self.clock, tracer, truth, costs, seed)
        control = ControlChannel(scenario.control, self.clock, tracer, costs.capacity_j, seed)
        self._ledger = ledger_for(scenario)
        events = EventBus(self.clock, self._ledger, sensor_count)
        context = NodeContext(scenario, self.clock, control, self.medium, tracer, events)

        traffics = parts_by_sensor(scenario, "traffic")
        self.sensors = [
            SensorNode(k, BatteryState(costs.of(k)), traffics[k], context)
            for k in range(sensor_count)
        ]
        self.aps = [AccessPoint(index, context) for index in range(ap_count)]
        self.cpu = Cpu(policy, _view(scenario, planner, traffics), context)
        self.snapshot = self.read_sensors()
        self.recorder = Recorder(scenario, costs, self.snapshot, self._ledger)
        self.metering = Metering(context)
        positions = Positions(
            setup.site, RangeWatch(scenario.deployment, scenario.radio, setup.site)
        )
        self.world = World(context, self.sensors, self.aps, positions, self.recorder)

        # The scenario's processes start first, so that a sensor can leave before its first packet.
        for index, process in enumerate(processes):
            self._start_process(process, Network(index, context, self.world, self._true_values))
        for sensor, traffic in zip(self.sensors, traffics, strict=True):
            if traffic is not None:
                times_s = traffic.arrivals(sensor.index, stream(seed, "traffic", sensor.index))
                self.clock.process(sensor.produce(iter(times_s)))
        nodes: list[Any] = [*self.sensors, *self.aps, self.cpu, control]
        if processes or self.world.changes_by_itself:
            nodes.append(self.world)
        for node in nodes:
            Node(self.clock, node.run())
        Node(self.clock, self.medium.run(control.orders, self._true_battery_j))

    def start(self) -> None:
        """Let all that is due at time 0 happen, up to the first decision."""
        self.clock.advance(0, Phase.USERS)
        self.snapshot = self.read_sensors()
        self.recorder.begin(self.snapshot)
        self._open_slot()

    def run_slot(self, decision: Decision | None) -> Delivered:
        """Carry out a checked decision, or else the policy's, and go on to the next decision."""
        before = self.snapshot
        self.cpu.go.send(decision)
        if self.slot and self.slot == self._scenario.warmup_slots:
            self.clock.advance(self.slot, Phase.ORDERS)  # if the policy fails, it has not ended
            self.recorder.end_warmup()
        if self._ledger:
            self.clock.advance(self.slot, Phase.ORDERS)
            self._ledger.open_slot()
        self.clock.advance(self.slot + 1, Phase.SLOT_END)
        self.slot += 1
        if self._ledger:
            self._ledger.close_slots(self.slot)
        facts = self.metering.facts()
        if self.slot < self._scenario.slots:
            self._tracer.open_slot(self.slot, self._plan.events_in(self.slot))
        try:
            if self._scenario.processes:
                self.snapshot = self.read_sensors()  # for them to read
            self.clock.advance(self.slot, Phase.USERS)
        finally:  # the slot counts even if a process fails after it
            self._record(facts)
        self._open_slot()
        carried_out = self.medium.broadcast.decision
        return Delivered(
            self.slot - 1, carried_out, facts.radiated_j, facts.consumed_j, before, self.snapshot
        )

    def read_sensors(self) -> Floats:
        return readings.unpack([sensor.reading for sensor in self.sensors])

    def _open_slot(self) -> None:
        if self.slot == self._scenario.slots or self.world.stop_reason is not None:
            self._tracer.open_slot(self._tracer.slot, frozenset())  # the last reports open no slot
        self.clock.advance(self.slot, Phase.DECISION)
        self.recorder.viewed(self.cpu.view.shown, self.cpu.state.report_age_s)

    def _record(self, facts: SlotFacts) -> None:
        self.snapshot = self.read_sensors()
        ap_meters = np.array([ap.radiated_j for ap in self.aps]) if facts.delta else None
        broadcast = self.medium.broadcast
        self.recorder.slot_ended(
            self.snapshot, facts, broadcast.decision, broadcast.choices, ap_meters
        )

    def _true_values(self) -> Floats:
        return self.snapshot

    def _true_battery_j(self) -> Floats:
        return self.snapshot[readings.BATTERY_J]

    def _start_process(self, process: Any, network: Network) -> None:
        generator = process(network)
        if not inspect.isgenerator(generator):
            raise InputError(
                f"the process {name_of(process)} must be a generator: `yield network.wait(seconds)`"
            )
        self.clock.process(cast(Any, generator))


def costs_of(scenario: Scenario) -> Costs:
    sensors = scenario.deployment.shape[1]
    return Costs(
        scenario.radio,
        scenario.battery,
        scenario.device,
        sensors,
        scenario.control,
        scenario.classes,
    )


def _view(scenario: Scenario, planner: LinkModel, traffics: list[Any]) -> View:
    costs = costs_of(scenario)  # the policy's own, so that nothing it writes reaches the physics
    deadlines_s = [getattr(each, "deadline_s", None) or np.inf for each in traffics]
    rooms = [each.queue_packets * each.packet_bits if each else np.inf for each in traffics]
    policy_context = Context(
        config=scenario.link,
        link=planner,
        conditions=planner.conditions,
        costs=costs,
        packets=has_traffic(scenario),
        rng=stream(scenario.seed, "policy"),
        deadline_s=frozen(np.array(deadlines_s, dtype=float)),
        queue_capacity_bits=frozen(np.array(rooms, dtype=float)),
        control=scenario.control,
        access=access_of(scenario),
    )
    full_buffers = np.array([each is None for each in traffics])
    installed = installed_values(costs.initial_j, costs.pilot_j, full_buffers)
    return View(policy_context, Forecast(policy_context, scenario.seed), installed, scenario.slots)
