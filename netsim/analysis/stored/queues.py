"""The queues of one direction in a stored run: their settings, their events and their columns."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.records.packets import DOWNLINK, UPLINK
from netsim.records.result import Result, stored

if TYPE_CHECKING:
    import pandas as pd

PACKET_EVENTS = ("arrival", "deliver", "drop")


class Queues:
    """The settings and the records of the sensors' packet queues in one direction.

    The analysis tools treat the uplink and the downlink alike, and this class holds everything that
    differs between them.

    Each array has an entry for each sensor.

    Attributes:
        direction: UPLINK or DOWNLINK, which is also the prefix of the direction's metrics.
        noun: The word for one of its packets in a sentence.
        has_packets: Whether the sensor's data comes in packets.
        is_endless: Whether its buffer is always full instead.
        is_on_demand: Whether its packets are made only when they are sent.
        room: The size of its queue, in packets.
        deadline_s: Its packets' deadline, which is infinite if they have none.
        counts_whole_packets: Whether its rate counts a packet's bits only once it is delivered.
        packet_events: The names of the events for a packet's arrival, delivery and drop.
    """

    def __init__(self, result: Result, direction: str = UPLINK) -> None:
        run = stored(result)
        parameters = run.manifest["parameters"]
        self.direction = direction
        self.is_downlink = direction == DOWNLINK
        self.noun = "downlink packet" if self.is_downlink else "packet"
        self._result = result
        self._prefix = direction.replace(".", "_")
        field = f"{self._prefix}traffic"
        traffics: list[dict[str, Any]] = [parameters.get(field) or {}] * run.manifest["sensors"]
        for each in parameters.get("classes", ()):
            for sensor in each["sensors"]:
                traffics[sensor] = each.get(field) or traffics[sensor]

        def setting(name: str, default: float) -> Floats:
            return np.array([each.get(name) or default for each in traffics], dtype=float)

        def has(name: str, value: str) -> Bools:
            return np.array([each.get(name) == value for each in traffics])

        has_traffic = np.array([bool(each) for each in traffics])
        self.is_endless: Bools = has("$type", "FullBuffer") if self.is_downlink else ~has_traffic
        self.has_packets: Bools = has_traffic & ~self.is_endless
        self.is_on_demand = has("$type", "OnDemandTraffic")
        self.keeps_newest = has("keep", "newest")
        self.packet_bits: Floats = np.where(self.has_packets, setting("packet_bits", 1), np.inf)
        self.packet_j = setting("packet_j", 0)
        self.room = setting("queue_packets", np.inf)
        self.deadline_s = setting("deadline_s", np.inf)
        self.drops_late: Bools = (setting("drop_late", 0) > 0) & np.isfinite(self.deadline_s)
        may_drop = (self.drops_late | self.keeps_newest) & self.has_packets
        self.counts_whole_packets: Bools = may_drop & (run.version >= (1, 3))
        self.packet_events = frozenset(map(self.event, PACKET_EVENTS))

    def event(self, name: str) -> str:
        """Return what an event of the uplink, such as "wait", is called in this direction."""
        return self._prefix + name

    def kind(self, event: dict[str, Any]) -> str:
        """Return the uplink's name for one of this direction's events."""
        return event["event"].removeprefix(self._prefix)

    def traces_waits(self, slot: int) -> bool:
        """Return whether the trace says why packets waited in this slot, as it can since 1.3."""
        run = stored(self._result)
        return self.event("wait") in run.plan.events_in(slot) and run.version >= (1, 3)

    def leaves_queue(self, event: dict[str, Any], sensor: int) -> bool:
        """Return whether the event removes a queued packet, rather than concerning a new one."""
        if self.kind(event) != "drop":
            return self.kind(event) == "deliver"
        replaces = self.keeps_newest[sensor] or self.is_on_demand[sensor]
        cause = event.get("cause", "full")  # the first release gave none
        return cause != "down" and bool(cause != "full" or replaces)

    def table(self) -> "pd.DataFrame":
        """Return `result.sensors`, with this direction's columns under the uplink's names."""
        table = self._result.sensors
        if not self.is_downlink:
            return table
        own = [name for name in table if name.startswith(DOWNLINK)]
        return table.assign(**{name.removeprefix(DOWNLINK): table[name] for name in own})

    def delays(self) -> "pd.DataFrame":
        """Return the table of how many packets were delivered with each delay."""
        return self._result.downlink_delays if self.is_downlink else self._result.delays


def packet_queues(result: Result) -> list[Queues]:
    """Return the queues of each direction in which the run has packets."""
    both = [Queues(result, direction) for direction in (UPLINK, DOWNLINK)]
    return [queues for queues in both if queues.has_packets.any()]
