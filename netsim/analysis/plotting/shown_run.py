"""Runs prepared for plotting, with their names, their classes of sensors and their changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Ints
from netsim._support.wording import plain
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.slot_events import node_id
from netsim.devices.classes import OTHERS
from netsim.records.packets import UPLINK
from netsim.records.result import Result, stored


class Change(NamedTuple):
    """A change to the network, such as an AP's failure, and the first slot that it affects."""

    slot: int
    event: str
    node: int
    position_m: Any  # the new position after a move, or None if only gains were given
    walked: bool  # whether it is a step of the mobility model, which has too many to mark


class SensorGroup(NamedTuple):
    """The sensors of one class, or those that are in no class."""

    name: str  # empty if the scenario has no classes
    ids: Ints
    has_packets: bool
    deadline_s: float | None
    floor_j: float
    direction: str = UPLINK  # the direction that `has_packets` and `deadline_s` describe


def sensor_groups(result: Result, direction: str = UPLINK) -> list[SensorGroup]:
    """Return a group for each class of sensors, and one for the sensors in no class."""
    manifest = stored(result).manifest
    scenario = manifest["parameters"]
    classes = list(scenario.get("classes", ()))
    in_classes = [sensor for each in classes for sensor in each["sensors"]]
    others = np.setdiff1d(np.arange(manifest["sensors"]), in_classes)
    if len(others):
        classes.append({"name": OTHERS if classes else "", "sensors": others})
    queues = Queues(result, direction)
    kinds = []
    for each in classes:
        battery = each.get("battery") or scenario["battery"]
        ids = np.array(each["sensors"])
        has_packets = bool(queues.has_packets[ids[0]])
        deadline_s = float(queues.deadline_s[ids[0]])
        deadline = deadline_s if deadline_s < np.inf else None
        kinds.append(
            SensorGroup(each["name"], ids, has_packets, deadline, battery["floor_j"], direction)
        )
    return kinds


@dataclass(frozen=True, eq=False)
class ShownRun:
    """A run's result, with the name under which charts show it."""

    result: Result
    name: str
    note: str = ""  # says which of a sweep's runs this is

    @property
    def slot_s(self) -> float:
        return self.result.parameters["radio.slot_s"]

    @cached_property
    def changes(self) -> list[Change]:
        """The changes that were in force for at least one slot, in order."""
        return [
            Change(
                each["from_slot"],
                each["event"],
                node_id(each["node"]),
                each.get("position_m"),
                "walked" in each,
            )
            for each in stored(self.result).each_change()
        ]

    @cached_property
    def times_s(self) -> dict[str, list[float]]:
        """The times at which each kind of change took effect, and at which the warm-up ended."""
        summary = self.result.summary
        slots: dict[str, set[int]] = {}
        for change in self.changes:
            if not change.walked:
                slots.setdefault(change.event, set()).add(change.slot)
        if 0 < summary["warmup_slots"] <= summary["slots"]:
            slots["warm-up"] = {summary["warmup_slots"]}
        return {
            event: [slot * self.slot_s for slot in sorted(each)] for event, each in slots.items()
        }


def named(runs: list[Result]) -> list[ShownRun]:
    """Return the runs with names that tell them apart."""
    return [ShownRun(run, name) for run, name in zip(runs, _names(runs), strict=True)]


def differing(runs: list[Result]) -> list[str]:
    """Return the keys of the parameters that are not the same in all runs."""
    keys = dict.fromkeys(key for run in runs for key in run.parameters)
    return [
        key
        for key in keys
        if any(run.parameters.get(key) != runs[0].parameters.get(key) for run in runs)
    ]


def _names(runs: list[Result]) -> list[str]:
    """Return the simplest labels that tell the runs apart."""
    shared = [key for key in differing(runs) if all(key in run.parameters for run in runs)]
    for names in (
        [run.summary["scenario"] for run in runs],
        [run.summary["policy"] for run in runs],
        [", ".join(f"{key}={plain(run.parameters[key])}" for key in shared[:2]) for run in runs],
        [stored(run).home.name for run in runs],
    ):
        if len(set(names)) == len(runs):
            return names
    return [f"{n}: {stored(run).home.name}" for n, run in enumerate(runs, 1)]
