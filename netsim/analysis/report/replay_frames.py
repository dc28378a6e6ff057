"""Samples a stored run into frames of the sensors' charges, positions and activity.

Each frame is a boundary between slots at which the run's history stored the sensors' state.
"""

import bisect
from collections.abc import Iterator
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.analysis.plotting.shown_run import ShownRun
from netsim.analysis.stored.rows import Rows
from netsim.devices.control import whole_slots
from netsim.records import layout
from netsim.records.result import stored
from netsim.records.trace import Filter, parse, read_lines

MOST_SENSORS = 10_000
_MOST_CELLS = 400_000  # the most frames times nodes, which limits the size of the page
_MOST_FRAMES = 300
_LEAST_FRAMES = 40
_RECENT_ROWS = 10  # the trace is read for this many rows of slots.csv before each frame


class Mark(IntFlag):
    """What a sensor does in a frame. floor_replay.html reads these by their names."""

    SENDS = 1  # in the slot that ends at the frame
    IS_TARGET = 2
    SENT = 4  # in the few slots before that one
    WAS_TARGET = 8
    UNDER_FLOOR = 16
    DOWN = 32
    ABSENT = 64


class Activity(NamedTuple):
    """What the trace records about the slots just before one frame."""

    first_slot: int
    charges: bool  # whether the last slot was a charging slot
    senders: int  # in the last slot, counted over all sensors
    targets: int


class Frames:
    """The frames of one run whose sensors have positions. Arrays have a row for each frame.

    Attributes:
        sensors: The ids of the n sensors that are shown.
        edges: How many slots have ended at each frame.
        share: Each sensor's charge over its capacity.
        capacity_j: The n capacities.
        marks: Each sensor's `Mark`.
        movers: The indices, among the n sensors, of those that ever move.
        places_m: The x and y of each sensor that moves.
        failed: Which APs had failed in any slot since the previous frame.
        activity: Each frame's `Activity`, or None if its slots were not traced.
    """

    def __init__(self, run: ShownRun) -> None:
        self._run = run
        self._folder = stored(run.result)
        manifest = self._folder.manifest
        self.sensors = _shown_sensors(run)
        self._place_of = np.full(manifest["sensors"], -1)
        self._place_of[self.sensors] = np.arange(len(self.sensors))

        frames = _MOST_CELLS // (len(self.sensors) + manifest["aps"])
        records = self._records(min(max(frames, _LEAST_FRAMES), _MOST_FRAMES))
        self.edges: list[int] = [int(each["slot"]) for each in records]
        battery_j = np.array([each["battery_j"][self.sensors] for each in records])
        is_down = np.array([each["down"][self.sensors] > 0 for each in records])
        self.capacity_j = _battery_setting(manifest, "capacity_j")[self.sensors]
        self.share: Floats = battery_j / self.capacity_j
        is_low = battery_j < _battery_setting(manifest, "floor_j")[self.sensors]
        self.marks: Ints = is_low * Mark.UNDER_FLOOR.value + is_down * Mark.DOWN.value
        self.activity: list[Activity | None] = [None] * len(records)

        self.starts_m: Floats = self._folder.array("sensor_positions_m")[self.sensors, :2]
        moved = {each.node for each in run.changes if each.position_m is not None}
        self.movers: Ints = np.flatnonzero(np.isin(self.sensors, list(moved)))
        self.places_m: Floats = np.empty((len(records), len(self.movers), 2))
        self.failed: Bools = np.zeros((len(records), manifest["aps"]), bool)
        self._follow_changes()

    def read_trace(self) -> None:
        """Mark the senders and the beams' targets, in the frames whose slots were traced."""
        rows = Rows(self._run.result)
        charges = self._run.result.slots["delta"].to_numpy(bool)
        for frame in range(1, len(self.edges)):
            last = rows.place_of(self.edges[frame] - 1)
            first = max(rows.place_of(self.edges[frame - 1]), last + 1 - _RECENT_ROWS)
            recent = [row for row in range(first, last + 1) if self._is_traced(rows.starts[row])]
            if last not in recent:
                continue
            starts = rows.starts[recent].tolist()
            for row, ids in zip(recent, self._on_air(starts, rows), strict=True):
                if row == last:
                    mark = Mark.IS_TARGET if charges[row] else Mark.SENDS
                    counts = (0, len(ids)) if charges[row] else (len(ids), 0)
                    self.activity[frame] = Activity(starts[0], bool(charges[row]), *counts)
                else:
                    mark = Mark.WAS_TARGET if charges[row] else Mark.SENT
                places = self._place_of[ids]
                self.marks[frame, places[places >= 0]] |= mark.value

    @property
    def _delay_slots(self) -> int:
        delay_s = self._run.result.parameters.get("control.order_delay_s", 0)
        return whole_slots(delay_s, self._run.slot_s)

    def _is_traced(self, slot: int) -> bool:
        sent_slot = max(slot - self._delay_slots, 0)
        return all("broadcast" in self._folder.plan.events_in(each) for each in (sent_slot, slot))

    def _on_air(self, slots: list[int], rows: Rows) -> Iterator[Ints]:
        """Yield the sensors that sent in each slot, from its `heard` event or else its order."""
        sent_slot = rows.around(max(slots[0] - self._delay_slots, 0)).start
        keep = Filter(slots=(sent_slot, slots[-1]), event="broadcast,heard")
        orders = {}
        heard = {}
        for event in map(parse, read_lines(self._folder.home / layout.TRACE, keep)):
            if event["event"] == "heard":
                heard[event["slot"]] = event
            else:
                orders[event.get("from_slot", event["slot"])] = event
        for slot in slots:
            ordered_for = max((each for each in orders if each <= slot), default=-1)
            event = heard.get(slot) or orders.get(ordered_for, {"theta": []})
            ids = np.array(event["theta"], dtype=np.int64)
            # In an uplink slot, a sensor with no power for data sends only its pilot.
            yield ids[np.array(event["xi"]) > 0] if "xi" in event else ids

    def _records(self, frames: int) -> list[Any]:
        """Return the history's first record, and the next one after each of evenly spaced slots."""
        history = self._folder.history()
        slots = history["slot"]
        wanted = np.linspace(0, slots[-1], frames + 1)
        return [history[place] for place in sorted({bisect.bisect_left(slots, s) for s in wanted})]

    def _follow_changes(self) -> None:
        changes = self._run.changes
        places_m = self.starts_m.copy()
        is_absent = np.zeros(len(self.sensors), bool)
        failed_since: dict[int, int] = {}
        done = 0
        earlier_edge = 0
        for frame, edge in enumerate(self.edges):
            due = bisect.bisect_left(changes, max(edge, 1), key=lambda change: change.slot)
            for slot, event, node, position_m, _ in changes[done:due]:
                if event == "fail":
                    failed_since.setdefault(node, slot)
                elif event == "recover":
                    since = failed_since.pop(node, slot)
                    self.failed[frame, node] |= slot > max(since, earlier_edge)
                elif event in ("leave", "join") and self._place_of[node] >= 0:
                    is_absent[self._place_of[node]] = event == "leave"
                elif position_m is not None and self._place_of[node] >= 0:
                    places_m[self._place_of[node]] = position_m[:2]
            self.failed[frame, list(failed_since)] = True
            self.marks[frame, is_absent] |= Mark.ABSENT.value
            self.places_m[frame] = places_m[self.movers]
            done = due
            earlier_edge = edge


def _shown_sensors(run: ShownRun) -> Ints:
    """Return the ids to show. Of very many, half are the emptiest and half an even sample."""
    lowest_j = run.result.sensors["battery_min_j"].to_numpy()
    if len(lowest_j) <= MOST_SENSORS:
        return np.arange(len(lowest_j))
    half = MOST_SENSORS // 2
    by_charge = np.argsort(lowest_j, kind="stable")
    others = np.sort(by_charge[half:])
    return np.union1d(by_charge[:half], others[np.linspace(0, len(others) - 1, half).astype(int)])


def _battery_setting(manifest: dict[str, Any], name: str) -> Floats:
    """Return each sensor's value of a setting: its class's, or else the scenario's."""
    scenario = manifest["parameters"]
    values = np.full(manifest["sensors"], scenario["battery"][name], dtype=float)
    for each in scenario.get("classes", ()):
        if each.get("battery"):
            values[each["sensors"]] = each["battery"][name]
    return values
