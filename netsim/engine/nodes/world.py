"""The world around the nodes: what processes change, where sensors walk, and the ambient energy."""

from typing import Any

import numpy as np

from netsim.deployment.mobility import floor_of
from netsim.engine.nodes.access_point import AccessPoint
from netsim.engine.nodes.ambient import Ambient
from netsim.engine.nodes.clock import Phase, ProcessGenerator
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.cpu import Cpu
from netsim.engine.nodes.mobility_tracker import MobilityTracker
from netsim.engine.nodes.positions import Positions
from netsim.engine.nodes.sensor import SensorNode
from netsim.link.conditions import Conditions
from netsim.records.events import EVENTS_UP_TO
from netsim.records.layout import SLOTS
from netsim.records.moves import Moves, as_changes
from netsim.records.recorder import Recorder


class World:
    """Applies changes to the site between slots, since channels and decisions are fixed in one.

    Attributes:
        stop_reason: Why a process wants the run to end, or None.
    """

    def __init__(
        self,
        context: NodeContext,
        sensors: list[SensorNode],
        aps: list[AccessPoint],
        cpu: Cpu,
        positions: Positions,
        recorder: Recorder,
    ) -> None:
        scenario = context.scenario
        self.positions = positions
        self._opened_slot = -1
        self.stop_reason: str | None = None
        self._context = context
        self._sensors = sensors
        self._aps = aps
        self._cpu = cpu
        self._recorder = recorder
        self._conditions: Conditions = context.medium.truth.conditions
        self._requests: list[dict[str, Any]] = []
        self._ambient = Ambient(scenario)
        self._ambient_j = np.zeros(len(sensors))
        self._ambient_slot = 0  # for which that was worked out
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

    @property
    def next_slot(self) -> int:
        """The first slot that a change can still affect."""
        return max(self._context.clock.slot, self._opened_slot + 1)

    def run(self) -> ProcessGenerator:
        """Apply the changes at each edge between slots, as a SimPy process."""
        clock = self._context.clock
        while True:
            yield clock.edges[Phase.CHANGES].next
            slot = clock.slot
            if slot == self._context.scenario.slots or self.stop_reason is not None:
                continue  # the run ends here
            self._opened_slot = slot
            if self._requests:
                self._recorder.changes(self._requests)
                self._apply(self._requests)
                self._requests = []
            moves = self._mobility.advance(clock.now) if self._mobility else None
            if moves:
                self._move(moves, slot)
            if self._ambient.any:
                self._set_ambient(slot)

    def steady_until(self) -> float:
        """Return the first edge at which the world may change. A slot must be under way."""
        clock = self._context.clock
        if self._requests or self.stop_reason is not None:
            return clock.slot + 1
        edge = self._ambient.steady_until(self._ambient_slot)
        if self._mobility is not None:
            step_s = self._mobility.next_step_s(clock.slot * clock.slot_s)
            edge = min(edge, clock.slot_at(step_s * (1 - 1e-9)) + 1)
        return edge

    def reseed(self, seed: int) -> None:
        if self._mobility is not None:
            self._mobility.reseed(seed)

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
        # While a decision holds, steady light keeps the very same value, which a new integral would
        # round differently. So the result does not depend on where stretches begin.
        if slot < self._cpu.hold.until and slot < self._ambient.steady_until(self._ambient_slot):
            return
        self._ambient_slot = slot
        energy_j = self._ambient.energy_j(slot)
        for index in np.flatnonzero(energy_j != self._ambient_j).tolist():
            self._sensors[index].set_ambient(energy_j.item(index))
        self._ambient_j = energy_j
