"""The world around the nodes: what processes change, where sensors walk, and the ambient energy."""

import itertools
from typing import Any

from netsim.deployment.mobility import floor_of
from netsim.engine.nodes.access_point import AccessPoint
from netsim.engine.nodes.ambient import Ambient
from netsim.engine.nodes.clock import Phase, ProcessGenerator
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.mobility_tracker import MobilityTracker
from netsim.engine.nodes.positions import Positions
from netsim.engine.nodes.sensor import SensorNode
from netsim.link.conditions import Conditions
from netsim.records.events import EVENTS_UP_TO
from netsim.records.layout import SLOTS
from netsim.records.moves import Moves, as_changes
from netsim.records.recorder import Recorder


class World:
    """A slot's channels and its decision are fixed, so every change takes hold at an edge.

    Attributes:
        next_slot: The first slot that a change can still affect.
        stop_reason: Why a process wants the run to end, or None.
    """

    def __init__(
        self,
        context: NodeContext,
        sensors: list[SensorNode],
        aps: list[AccessPoint],
        positions: Positions,
        recorder: Recorder,
    ) -> None:
        scenario = context.scenario
        self.positions = positions
        self.next_slot = 0
        self.stop_reason: str | None = None
        self._context = context
        self._sensors = sensors
        self._aps = aps
        self._recorder = recorder
        self._conditions: Conditions = context.medium.truth.conditions
        self._requests: list[dict[str, Any]] = []
        self._ambient = Ambient(scenario)
        self._mobility = None
        if scenario.mobility is not None:
            floor_m = floor_of(scenario.deployment)
            self._mobility = MobilityTracker(scenario.mobility, positions, floor_m, scenario.seed)
        self.changes_by_itself = self._mobility is not None or self._ambient.any
        self._tell_nodes()

    def request(self, change: dict[str, Any]) -> None:
        """Take a process's change, to apply before the next slot."""
        self._requests.append(change)
        if change["event"] in ("join", "leave"):
            index = int(change["node"].partition("/")[2])
            self._sensors[index].switch(on=change["event"] == "join")

    def run(self) -> ProcessGenerator:
        clock = self._context.clock
        for slot in itertools.count():
            yield clock.edge(slot, Phase.CHANGES)
            if slot == self._context.scenario.slots or self.stop_reason is not None:
                continue  # the run ends here
            self.next_slot = slot + 1
            if self._requests:
                self._recorder.changes(self._requests)
                self._apply(self._requests)
                self._requests = []
            moves = self._mobility.advance(clock.now) if self._mobility else None
            if moves:
                self._move(moves, slot)
            if self._ambient.any:
                self._set_ambient(slot)

    def _apply(self, changes: list[dict[str, Any]]) -> None:
        before = self._conditions.in_service
        self._conditions.apply(changes)
        only_moves = all(change["event"] == "move" for change in changes)
        if not only_moves or (before != self._conditions.in_service).any():
            self._tell_nodes()

    def _tell_nodes(self) -> None:
        now = self._conditions
        facts = zip(self._sensors, now.present.tolist(), now.in_service.tolist(), strict=True)
        for sensor, present, in_service in facts:
            sensor.set_status(present, in_service)
        for ap, budget in zip(self._aps, now.budget.tolist(), strict=True):
            ap.budget = budget

    def _move(self, moves: Moves, slot: int) -> None:
        self._recorder.moved(moves)
        self._apply(list(as_changes(moves.records(slot, with_links=True))))
        tracer = self._context.tracer
        # The mobility's steps are too many for the level "slots".
        if "move" in tracer.on and tracer.on != EVENTS_UP_TO[SLOTS]:
            places_m = moves.positions_m.round(3).tolist()
            for sensor, position_m in zip(moves.sensors.tolist(), places_m, strict=True):
                log = tracer.logger(f"sensor/{sensor}")
                log.event("move", position_m=position_m, from_slot=slot)

    def _set_ambient(self, slot: int) -> None:
        for sensor, energy_j in zip(self._sensors, self._ambient.energy_j(slot), strict=True):
            sensor.set_ambient(energy_j)
