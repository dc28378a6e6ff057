"""The statistics of packets, kept in memory that does not grow with the length of the run."""

import heapq
import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.metrics.metric import DOWNLINK as DOWNLINK
from netsim.metrics.metric import UPLINK as UPLINK
from netsim.records.fingerprint import RunningHash
from netsim.records.trend import Trend

ON_TIME_S = 1e-9  # the tolerance for rounding at a deadline
CAUSES = ("full", "down", "deadline")  # of a loss
_pack_event = struct.Struct("<qqd").pack
_MANY_PACKETS = 10  # fewer that wait are no sign of overload
_BIN_WIDTH = math.log(1.005)  # delays within half a percent share a bin


@dataclass(slots=True, eq=False)
class Packet:
    """One packet. `number` counts its sensor's packets from 0, and `due_s` may be infinite."""

    sensor: int
    number: int
    arrived_s: float
    due_s: float
    delivered_s: float = math.inf
    lost_to: str | None = None
    tries: int = 1  # one more for each lost block that held a part of it

    @property
    def delay_s(self) -> float:
        return self.delivered_s - self.arrived_s

    @property
    def on_time(self) -> bool:
        return self.delivered_s < math.inf and self.delivered_s <= self.due_s + ON_TIME_S


class PacketLedger:
    """Counts, for each sensor, the fates of the packets that arrived in the measured slots.

    A packet that arrives on the edge between two slots belongs to the later slot. The share on time
    is taken over a different set: all packets whose deadline fell in the measured slots.
    """

    def __init__(self, groups: Ints, slot_s: float, slots: int) -> None:
        """`groups` has the number of each sensor's class, and `slots` is the run's length."""
        self._groups = groups.tolist()
        self._slot_s = slot_s
        self._last_edge = slots
        self._edge = 0  # the number of slots that have ended
        # What happens on an edge waits here until the next slot starts, if it ever does.
        self._on_edge: list[tuple[str, Packet]] | None = []
        # By the edge at which they are due, and by sensor: the packets, and those on time.
        self._not_yet_due: dict[int, dict[int, list[int]]] = {}
        self._due_edges: list[int] = []  # a heap of those keys
        self._waiting: set[Packet] = set()
        self._waiting_by_group = np.zeros(max(self._groups) + 1)
        self._next_number = [0] * len(groups)
        self._freshest_s = [math.nan] * len(groups)  # when the newest delivered packet arrived
        self._events_hash = RunningHash()
        self._misses_hash = RunningHash()
        self.restart()

    def restart(self) -> None:
        """Count anew from the present edge on."""
        sensors = len(self._groups)
        self._first_number = self._next_number.copy()
        names = ("arrived", "delivered", "late", "due", "on_time", *CAUSES)
        self._counts = {name: [0] * sensors for name in names}
        self._delay_sum_s = [0.0] * sensors
        self._delay_max_s = [0.0] * sensors
        self._bins: dict[tuple[int, int], list[Any]] = {}  # by group and bin: packets, Σ delay
        # The age of information counts from a sensor's first delivery, and is NaN until then.
        now_s = self._edge * self._slot_s
        self._age_from_s = [math.nan if math.isnan(each) else now_s for each in self._freshest_s]
        self._age_until_s = self._age_from_s.copy()
        self._age_area = [0.0] * sensors  # the age, integrated between those two times
        self._peak_sum_s = [0.0] * sensors  # of the age just before each delivery
        self._peaks = [0] * sensors
        self._bits = [0.0] * sensors
        self._queue_trend = Trend(self._waiting_by_group)

    def open_slot(self) -> None:
        """Count what happened on the edge at which a slot now starts."""
        events = self._on_edge or ()
        self._on_edge = None
        for event, packet in events:
            self.add(event, packet)

    def close_slots(self, edge: int) -> None:
        """Count the packets that have become due by this edge as on time or late."""
        self._queue_trend.add_level(self._waiting_by_group, edge - self._edge)
        self._edge = edge
        self._on_edge = []
        while self._due_edges and self._due_edges[0] <= edge:
            due_edge = heapq.heappop(self._due_edges)
            for sensor, (due, on_time) in self._not_yet_due.pop(due_edge).items():
                self._counts["due"][sensor] += due
                self._counts["on_time"][sensor] += on_time
                if on_time < due:
                    self._misses_hash.update(_pack_event(sensor, due - on_time, due_edge))

    def add(self, event: str, packet: Packet) -> None:
        """Count a packet's "arrival", "deliver" or "drop". A rejected packet has only a "drop"."""
        if self._on_edge is not None:
            self._on_edge.append((event, packet))
            return
        sensor = packet.sensor
        time_s = packet.delivered_s if event == "deliver" else packet.arrived_s
        self._events_hash.update(event.encode() + _pack_event(sensor, packet.number, time_s))
        if packet.number == self._next_number[sensor]:
            self._arrive(packet)
        if event == "arrival":
            self._waiting.add(packet)
            self._waiting_by_group[self._groups[sensor]] += 1
            return

        if packet in self._waiting:
            self._waiting.remove(packet)
            self._waiting_by_group[self._groups[sensor]] -= 1
        if event == "deliver":
            self._refresh(packet)
            if packet.on_time:
                self._count_as_due(packet, on_time=True)
        if packet.number < self._first_number[sensor]:  # it arrived in the warm-up
            return
        if event == "deliver":
            self._deliver(packet)
        else:
            self._counts[str(packet.lost_to)][sensor] += 1

    def add_bits(self, sensor: int, bits: float) -> None:
        """Count downlink bits that reached a sensor. The sensors meter their own uplink bits."""
        self._bits[sensor] += bits

    def bits(self) -> Floats:
        return np.array(self._bits)

    def queues_grow(self, columns: dict[str, np.ndarray]) -> Bools:
        """Return whether each class's queues keep growing. `columns` are this ledger's."""
        line = self._queue_trend.line()
        # Steady growth from nothing doubles the queues in the later half of a run.
        grows = line.is_clear(2.5) & (line.change > line.highest / 4)
        waiting = np.bincount(self._groups, columns["packets_waiting"])
        arrived = np.bincount(self._groups, columns["packets_arrived"])
        return grows & (waiting >= np.maximum(_MANY_PACKETS, arrived / 50))

    def digests(self) -> tuple[bytes, bytes]:
        """Return hashes of every packet's arrival and fate, and of every missed deadline."""
        return self._events_hash.text().encode(), self._misses_hash.text().encode()

    def columns(self) -> dict[str, np.ndarray]:
        """Return the packets' part of sensors.csv."""
        now_s = self._edge * self._slot_s
        counts = {name: np.array(values) for name, values in self._counts.items()}
        delivered = counts["delivered"]
        lost = sum(counts[cause] for cause in CAUSES)
        area = np.array(self._age_area) + _area(
            np.array(self._age_until_s), now_s, np.array(self._freshest_s)
        )
        overdue = np.zeros(len(delivered), int)
        for packet in self._waiting:
            is_measured = packet.number >= self._first_number[packet.sensor]
            overdue[packet.sensor] += is_measured and packet.due_s <= now_s + ON_TIME_S
        return {
            "packets_arrived": counts["arrived"],
            "packets_delivered": delivered,
            "packets_lost": np.asarray(lost),
            "delay_mean_s": _ratio(np.array(self._delay_sum_s), delivered),
            "age_mean_s": _ratio(area, now_s - np.array(self._age_from_s)),
            "packets_waiting": counts["arrived"] - delivered - lost,
            **{f"packets_lost_{cause}": counts[cause] for cause in CAUSES},
            "packets_late": counts["late"],
            "packets_overdue": overdue,
            "packets_due": counts["due"],
            "packets_on_time": counts["on_time"],
            "on_time_share": _ratio(counts["on_time"], counts["due"]),
            "delay_max_s": np.where(delivered > 0, self._delay_max_s, np.nan),
            "age_peak_s": _ratio(np.array(self._peak_sum_s), np.array(self._peaks)),
        }

    def delays(self) -> dict[str, np.ndarray]:
        """Return delays.csv: the mean delay and the number of packets in each class and bin."""
        keys = sorted(self._bins)
        packets = np.array([self._bins[key][0] for key in keys], dtype=np.int64)
        sums_s = np.array([self._bins[key][1] for key in keys], dtype=float)
        groups = np.array([group for group, _ in keys], dtype=np.int64)
        return {"group": groups, "delay_s": np.round(sums_s / packets, 12), "packets": packets}

    def _arrive(self, packet: Packet) -> None:
        self._next_number[packet.sensor] += 1
        self._counts["arrived"][packet.sensor] += 1
        self._count_as_due(packet, on_time=False)

    def _count_as_due(self, packet: Packet, on_time: bool) -> None:
        """Add to one of the two counts that wait for the packet's deadline."""
        in_slots = (packet.due_s - ON_TIME_S) / self._slot_s
        if in_slots > self._last_edge:
            return
        edge = math.ceil(in_slots)
        if edge not in self._not_yet_due:
            self._not_yet_due[edge] = {}
            heapq.heappush(self._due_edges, edge)
        self._not_yet_due[edge].setdefault(packet.sensor, [0, 0])[on_time] += 1

    def _refresh(self, packet: Packet) -> None:
        """Update the sensor's age of information for a delivered packet."""
        sensor = packet.sensor
        since_s = self._age_until_s[sensor]
        if math.isnan(since_s):
            self._age_from_s[sensor] = packet.delivered_s
        else:
            self._age_area[sensor] += _area(since_s, packet.delivered_s, self._freshest_s[sensor])
        if packet.delivered_s > since_s:  # packets that arrive together make one peak
            self._peak_sum_s[sensor] += packet.delivered_s - self._freshest_s[sensor]
            self._peaks[sensor] += 1
        self._age_until_s[sensor] = packet.delivered_s
        self._freshest_s[sensor] = packet.arrived_s

    def _deliver(self, packet: Packet) -> None:
        sensor = packet.sensor
        delay_s = packet.delay_s
        self._counts["delivered"][sensor] += 1
        self._counts["late"][sensor] += not packet.on_time
        self._delay_sum_s[sensor] += delay_s
        self._delay_max_s[sensor] = max(self._delay_max_s[sensor], delay_s)
        key = (self._groups[sensor], round(math.log(max(delay_s, ON_TIME_S)) / _BIN_WIDTH))
        entry = self._bins.setdefault(key, [0, 0.0])
        entry[0] += 1
        entry[1] += delay_s


def _area(start_s: Any, end_s: Any, freshest_s: Any) -> Any:
    """Return the integral of the age of information, t − freshest_s, from start to end."""
    return (end_s - start_s) * ((start_s + end_s) / 2 - freshest_s)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    """Divide two arrays, with NaN where the denominator is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)
