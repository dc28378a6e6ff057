"""A scenario's nodes, wired into one SimPy environment and advanced a slot at a time."""

import copy
import inspect
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from netsim._support.arrays import Floats, frozen, stream
from netsim._support.errors import InputError
from netsim.deployment.ranges import RangeWatch
from netsim.devices import OnDemandTraffic, Traffic, sensor_state
from netsim.devices.classes import has_traffic, parts_by_sensor
from netsim.engine.delivered import Delivered
from netsim.engine.nodes.access_point import AccessPoint
from netsim.engine.nodes.clock import Clock, Node, Phase
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.control import ControlChannel
from netsim.engine.nodes.cpu import Cpu, Hold
from netsim.engine.nodes.event_bus import EventBus
from netsim.engine.nodes.forecast import Forecast
from netsim.engine.nodes.medium import Medium
from netsim.engine.nodes.metering import Metering
from netsim.engine.nodes.network import Network
from netsim.engine.nodes.packet_source import PacketSource
from netsim.engine.nodes.positions import Positions
from netsim.engine.nodes.sensor import SensorNode
from netsim.engine.nodes.streams import Streams
from netsim.engine.nodes.stretches import Stretches
from netsim.engine.nodes.view import View
from netsim.engine.nodes.world import World
from netsim.engine.setup import Setup, costs_of
from netsim.link import LinkModel
from netsim.link.model import bind_models
from netsim.parameters.description import name_of
from netsim.parameters.fields import is_shipped
from netsim.policies.context import Context
from netsim.records.events import Tracer
from netsim.records.manifest import TracePlan
from netsim.records.recorder import CarriedOut, Recorder, ledgers_for
from netsim.records.recordings import Recordings
from netsim.records.tally import SlotFacts
from netsim.scenario import Scenario, access_of


class Assembly:
    """Builds and holds every process of one run. Nothing happens until `start` is called.

    Attributes:
        snapshot: The sensors' states at the latest edge, as fields × sensors.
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
        self._setup = setup
        self._tracer = tracer
        self.clock = tracer.clock = Clock(scenario.radio.slot_s)
        tracer.open_slot(0, setup.plan.events_in(0))

        truth, planner = bind_models(scenario.link, scenario.radio, setup.site, setup.pilots, seed)
        costs = costs_of(scenario)
        streams = Streams(seed)
        self.costs = costs
        self.medium = Medium(self.clock, tracer, truth, costs, streams)
        control = ControlChannel(scenario.control, self.clock, tracer, costs.capacity_j, streams)
        self._ledgers = ledgers_for(scenario)
        events = EventBus(self.clock, self._ledgers, sensor_count)
        recordings = Recordings(scenario)
        context = NodeContext(
            scenario, self.clock, control, self.medium, tracer, events, streams, recordings
        )
        self._context = context

        traffics = parts_by_sensor(scenario, "traffic")
        installed = sensor_state.installed(costs, np.array(list(map(_first_bits, traffics))))
        self.sensors = [
            SensorNode(sensor_state.own_copy(installed[k]), costs.of(k), traffics[k], context)
            for k in range(sensor_count)
        ]
        self._states = [sensor.state for sensor in self.sensors]
        self.aps = [AccessPoint(index, context) for index in range(ap_count)]
        self.cpu = Cpu(policy, _view(context, planner, traffics, installed), context)
        self.snapshot = self.read_sensors()
        aps_m = setup.site.ap_positions_m
        self.recorder = Recorder(scenario, costs, self.snapshot, self._ledgers, aps_m, recordings)
        self.metering = Metering(context)
        positions = Positions(
            setup.site, RangeWatch(scenario.deployment, scenario.radio, setup.site)
        )
        self.world = World(context, self.sensors, self.aps, self.cpu, positions, self.recorder)
        sources = {
            k: PacketSource(k, traffic, "traffic", self.sensors[k].make_packet, context)
            for k, traffic in enumerate(traffics)
            if traffic is not None
        }
        self._sources = list(sources.values())
        if self.cpu.downlink:
            self._sources += self.cpu.downlink.sources.values()
        self._stretches = Stretches(context, self.cpu, self.sensors, sources, self.aps, self.world)

        # The scenario's processes start first, so that a sensor can leave before its first packet.
        for index, process in enumerate(processes):
            self._start_process(process, Network(index, context, self.world, self._true_states))
        self._start_nodes()

    @property
    def slot(self) -> int:
        """The number of slots that have ended."""
        return self.clock.slot

    def start(self) -> None:
        """Process all events that are due at time 0, up to the first decision."""
        self.clock.advance(0, Phase.USERS)
        self.snapshot = self.read_sensors()
        self.recorder.begin(self.snapshot)
        self._open_slot()

    def run_slots(self, given: Hold | None, most_slots: int) -> Delivered:
        """Carry out a checked decision, or else the CPU's own, and go on to the next edge.

        That is the end of one slot or, if the decision holds, of a stretch of up to `most_slots`.
        """
        clock = self.clock
        first = clock.slot
        before = self.snapshot
        self.cpu.go.send(given)
        clock.advance(first, Phase.ORDERS)  # if the policy fails here, the slot has not begun
        if first and first == self._scenario.warmup_slots:
            self.recorder.end_warmup()
        for ledger in self._ledgers.values():
            ledger.open_slot()
        if self.cpu.hold.until > first + 1:
            self._stretches.last_edge = self._last_edge(first + most_slots)
        else:
            self._stretches.last_edge = first + 1
        clock.advance(first + 1, Phase.SLOT_END)
        if clock.slot == first:  # the medium has begun a stretch
            clock.advance(first + self.medium.slots, Phase.SLOT_END)

        for ledger in self._ledgers.values():
            ledger.close_slots(clock.slot)
        facts = self.metering.facts()
        if clock.slot < self._scenario.slots:
            self._tracer.open_slot(clock.slot, self._setup.plan.events_in(clock.slot))
        try:
            if self._scenario.processes:
                self.snapshot = self.read_sensors()  # for them to read
            clock.advance(clock.slot, Phase.USERS)
        finally:  # the slot counts even if a process fails after it
            self._record(facts, is_new_decision=self.cpu.hold.slot == first)
        self._open_slot()
        decision = self.medium.broadcast.decision
        return Delivered(
            first, facts.slots, decision, facts.radiated_j, facts.consumed_j, before, self.snapshot
        )

    def read_sensors(self) -> Floats:
        return sensor_state.snapshot_of(self._states)

    def prepare_copy(self, memo: dict[int, Any]) -> None:
        """Tell a deep copy what to share and what to leave out. The copy has no folder or trace."""
        running = self.clock.running_users_code()
        if running is not None:
            raise InputError(
                f"the simulation cannot be copied while {running} is running, since Python cannot "
                "copy a generator. Copy it once that has ended, or use a scenario without it"
            )
        self.recorder.flush()
        shared = [self._scenario, self._setup.site, *vars(self._scenario).values()]
        if not self._scenario.processes and self._scenario.mobility is None:
            truth = self.medium.truth
            shared += [truth, truth.conditions, self.cpu.state.link]
        rule = self._scenario.access
        memo.update({id(each): each for each in shared if each is not rule or is_shipped(rule)})
        memo[id(self._setup)] = self._setup._replace(plan=TracePlan("off"), stored=False)
        memo[id(self.recorder.writer)] = None
        memo[id(getattr(self.medium, "signals", None))] = None
        self._tracer.silent_copy(memo).clock = copy.deepcopy(self.clock, memo)

    def resume(self, seed: int | None) -> None:
        """Start the processes of a copy. With a `seed`, it draws other random numbers."""
        if seed is not None:
            streams = self._context.streams
            # The new seed also depends on the past, so that no fork repeats the run's own numbers.
            seed = int(stream(seed, "fork", streams.seed, self.slot).integers(2**63))
            streams.reseed(seed)
            self.world.reseed(seed)
            for source in self._sources:
                source.reseed(seed)
        self._start_nodes()
        self.clock.advance(self.slot, Phase.DECISION)

    def _start_nodes(self) -> None:
        """Start the nodes' processes. Each begins between two slots, so a copy can restart it."""
        control = self._context.control
        sources = sorted(self._sources, key=lambda source: source.turn)
        nodes: list[Any] = [*sources, *self.sensors, *self.aps, self.cpu, control]
        if self._scenario.processes or self.world.changes_by_itself:
            nodes.append(self.world)
        for node in nodes:
            Node(self.clock, node.run())
        Node(self.clock, self.medium.run(control.orders, self._true_states, self._stretches.plan))

    def _last_edge(self, asked: int) -> int:
        """Return the furthest edge that a stretch may reach, given the edges that records need."""
        edges = [asked, self._scenario.slots, self._setup.plan.next_change(self.slot)]
        if self.slot < self._scenario.warmup_slots:
            edges.append(self._scenario.warmup_slots)
        if self.recorder.writer:
            edges.append(self.recorder.writer.next_kept_edge(self.slot))
        return int(min(edges))

    def _open_slot(self) -> None:
        """Process the reports and changes at this edge, so that the CPU is ready to decide."""
        if self.slot == self._scenario.slots or self.world.stop_reason is not None:
            self._tracer.open_slot(self._tracer.slot, frozenset())  # the last reports open no slot
        self.clock.open_edge()
        self.clock.advance(self.slot, Phase.DECISION)
        self.recorder.viewed(self.cpu.view.shown, self.cpu.state.report_age_s)

    def _record(self, facts: SlotFacts, is_new_decision: bool) -> None:
        self.snapshot = self.read_sensors()
        ap_meters = None
        if facts.delta:
            radiated_j = [ap.radiated_j for ap in self.aps]
            ap_meters = np.array([radiated_j, [ap.on_air_slots for ap in self.aps]])
        broadcast = self.medium.broadcast
        carried_out = CarriedOut(broadcast.decision, broadcast.choices, is_new_decision)
        inner_charges_j = self._stretches.inner_charges_j
        self.recorder.slots_ended(self.snapshot, facts, carried_out, ap_meters, inner_charges_j)

    def _true_states(self) -> Floats:
        return self.snapshot

    def _start_process(self, process: Any, network: Network) -> None:
        generator = process(network)
        if not inspect.isgenerator(generator):
            raise InputError(
                f"the process {name_of(process)} must be a generator: `yield network.wait(seconds)`"
            )
        self.clock.process(cast(Any, generator))


def _first_bits(traffic: Traffic | None) -> float:
    """Return what a sensor has to send before any packet has arrived."""
    if traffic is None:
        return np.inf
    return traffic.packet_bits if isinstance(traffic, OnDemandTraffic) else 0.0


def _view(context: NodeContext, planner: LinkModel, traffics: list[Any], installed: Floats) -> View:
    scenario = context.scenario
    # The policy has its own costs, so that nothing it writes reaches the physics. They count the
    # energy of a packet that is made on demand as a part of sending.
    sending_j = [each.packet_j if isinstance(each, OnDemandTraffic) else 0.0 for each in traffics]
    costs = costs_of(scenario, np.array(sending_j))
    deadlines_s = [getattr(each, "deadline_s", None) or np.inf for each in traffics]
    rooms = [each.queue_bits if each else np.inf for each in traffics]
    policy_context = Context(
        config=scenario.link,
        link=planner,
        conditions=planner.conditions,
        costs=costs,
        packets=has_traffic(scenario),
        rng=context.streams.get("policy"),
        deadline_s=frozen(np.array(deadlines_s, dtype=float)),
        queue_capacity_bits=frozen(np.array(rooms, dtype=float)),
        record=context.recordings.of_policy,
        control=scenario.control,
        access=access_of(scenario),
    )
    forecast = Forecast(policy_context, installed, scenario.seed)
    return View(policy_context, forecast, scenario.slots, context.events.freshest_s)
