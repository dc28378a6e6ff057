"""Naming sensors and their classes in messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Ints
from netsim.devices.classes import OTHERS

_MOST_NAMED = 6


class SensorNames:
    """Names some of a network's sensors, as in "sensors 3 and 7 of class alarm".

    Attributes:
        groups: The ids of each class by its name, and last those of the sensors in no class.
        group_of: Each sensor's place in `groups`.
    """

    def __init__(self, classes: Mapping[str, Sequence[int]], sensors: int) -> None:
        self.group_of = np.full(sensors, len(classes))
        for place, ids in enumerate(classes.values()):
            self.group_of[list(ids)] = place
        self.groups: dict[str, Ints] = {
            name: np.flatnonzero(self.group_of == place)
            for place, name in enumerate([*classes, OTHERS])
        }

    @classmethod
    def of_scenario(cls, scenario: Any) -> "SensorNames":
        classes = {each.name: each.sensors for each in scenario.classes}
        return cls(classes, scenario.deployment.shape[1])

    def of(self, sensors: Any) -> str:
        """Name these sensors class by class."""
        ids = np.asarray(sensors)
        parts = []
        for place, name in enumerate(self.groups):
            theirs = ids[self.group_of[ids] == place]
            if len(theirs):
                parts.append(self.listed(theirs) + self.whose(name))
        return ", and ".join(parts)

    def class_of(self, sensor: int) -> str:
        """Return the words that follow a sensor's id, as in " of class alarm"."""
        return self.whose(list(self.groups)[self.group_of[sensor]])

    def whose(self, group: str) -> str:
        if group != OTHERS:
            return f" of class {group}"
        return " in no class" if len(self.groups) > 1 else ""

    @staticmethod
    def listed(sensors: Any) -> str:
        """Name the first few of these sensors, and count the rest."""
        words = [str(each) for each in sensors[:_MOST_NAMED]]
        if len(sensors) == 1:
            return f"sensor {words[0]}"
        if len(sensors) > _MOST_NAMED:
            words.append(f"{len(sensors) - _MOST_NAMED:,} more")
        return f"sensors {', '.join(words[:-1])} and {words[-1]}"
