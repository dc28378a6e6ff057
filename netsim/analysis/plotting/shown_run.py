"""Runs as the charts need them: with names, with their classes, and with what changed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Ints
from netsim._support.wording import plain
from netsim.analysis.stored.queues import Queues
from netsim.devices.classes import OTHERS
from netsim.records.packets import UPLINK
from netsim.records.result import Result, stored


class Change(NamedTuple):
    slot: int
    event: str
    node: int
    position_m: Any  # of a move; None if only its gains were given
    walked: bool  # a step of the scenario's mobility, of which there are too many to mark


class SensorGroup(NamedTuple):
    """The sensors of one class, or those in none."""

    name: str  # empty if the scenario has no classes
    ids: Ints
    has_packets: bool
    deadline_s: float | None
    floor_j: float
    direction: str = UPLINK  # of its packets


def kinds_of(result: Result, direction: str = UPLINK) -> list[SensorGroup]:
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
    result: Result
    name: str
    note: str = ""  # says which of a sweep's runs this is

    @property
    def slot_s(self) -> float:
        return self.result.parameters["radio.slot_s"]

    @cached_property
    def changes(self) -> list[Change]:
        """Those that held in at least one slot, in order."""
        return [
            Change(
                each["from_slot"],
                each["event"],
                int(each["node"].partition("/")[2]),
                each.get("position_m"),
                "walked" in each,
            )
            for each in stored(self.result).each_change()
        ]

    @cached_property
    def times_s(self) -> dict[str, list[float]]:
        """When each kind of change took hold, and when the warm-up ended."""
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
    return [ShownRun(run, name) for run, name in zip(runs, _names(runs), strict=True)]


def differing(runs: list[Result]) -> list[str]:
    """The parameters that are not the same in all runs."""
    keys = dict.fromkeys(key for run in runs for key in run.parameters)
    return [
        key
        for key in keys
        if any(run.parameters.get(key) != runs[0].parameters.get(key) for run in runs)
    ]


def _names(runs: list[Result]) -> list[str]:
    """The shortest labels that tell the runs apart."""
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
