"""The audit's rules for packets: their numbering, their order, their fates and their metrics."""

import math
from collections import Counter, defaultdict, deque
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.audit.metric_rules import DELAY_PERCENTILES, percentile
from netsim.analysis.audit.wait_rules import WaitRules
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Event, SlotEvents, node_id
from netsim.records.result import stored

_QUEUES = "packet queues"
_FATES = "packets' fates"
_GRACE_S = 1e-9  # a packet that misses its deadline by less than this is still on time
_WHOLE = 1e-6  # the share of a packet that counts as rounding error


class _Waiting(NamedTuple):
    """A packet in a queue. The defaults stand for one that arrived before the trace began."""

    number: int | None = None
    arrived_s: float = math.nan


class PacketRules:
    """Rebuilds each sensor's queue in one direction from the packets' events, and checks it.

    Attributes:
        queues: The settings of the queues.
        waits: The rules for the causes of the packets' waits.
        waiting: The length of each queue at the start of the latest slot, or NaN if it is unknown.
    """

    def __init__(self, replay: Replay, checker: Checker, queues: Queues) -> None:
        self._replay = replay
        self._checker = checker
        self.queues = queues
        self.waits = WaitRules(replay, checker, queues)
        self.waiting = np.zeros(replay.sensors)
        # The history stores only the uplink's queues, and it counts a packet on demand before that
        # packet is made.
        self._in_history = queues.has_packets & ~queues.is_on_demand & (not queues.is_downlink)
        # The sensors whose queues are unknown since a gap in the trace.
        self._unknown: set[int] = set()
        self._slot_s = replay.radio.slot_s
        self._queues: dict[int, deque[_Waiting]] = defaultdict(deque)
        self._next_number: dict[int, int] = {}
        self._next_slot = 0  # the queues are known only if this slot is the next to be checked
        self._saw_all = True

        summary = replay.result.summary
        first_slot = summary["slots"] - summary["measured_slots"]
        # A deadline on an edge falls in the slot that ends there.
        self._from_s = first_slot * self._slot_s + _GRACE_S if first_slot else -math.inf
        self._end_s = summary["slots"] * self._slot_s + _GRACE_S
        # Since 1.3, an arrival on an edge belongs to the slot that starts there.
        shift_s = 1.5 * _GRACE_S if stored(replay.result).version >= (1, 3) else 0.0
        self._first_arrival_s = self._from_s - shift_s
        self._last_arrival_s = self._end_s - shift_s
        self._columns: dict[str, Floats] = defaultdict(lambda: np.zeros(replay.sensors))
        self._delays: dict[str, Counter[float]] = defaultdict(Counter)  # by a metric's prefix
        classes = stored(replay.result).classes
        self._prefixes = {sensor: f"{name}." for name, ids in classes.items() for sensor in ids}

    def check(self, events: SlotEvents, has_transmits: bool) -> None:
        start_s = events.slot * self._slot_s
        end_s = events.end * self._slot_s
        packets = [event for event in events.all if event["event"] in self.queues.packet_events]
        # The history's record for a slot already includes the packets that arrive at its start.
        on_edge = [event for event in packets if event["t"] < start_s + TIME_S / 4]
        is_known = events.slot == self._next_slot
        is_quiet = not packets and not events[self.queues.event("wait")]
        if is_quiet and not has_transmits and is_known:
            self._next_slot = events.end
            self._check_hopeless(end_s)
            self._check_waits(events)
            return
        state = self._replay.state(events.slot)
        if is_known:
            self._take(on_edge, events)
        elif state is None:
            return  # neither the trace nor the history tells what the queues hold
        else:
            self._start_from(state["queue_bits"])
            self._take([each for each in on_edge if node_id(each["node"]) in self._unknown], events)
        self._next_slot = events.end
        self.waiting = np.zeros(self._replay.sensors)
        self.waiting[list(self._queues)] = [len(queue) for queue in self._queues.values()]
        self.waiting[list(self._unknown)] = np.nan
        if state is not None:
            self._check_lengths(state["queue_bits"])
        later = packets[len(on_edge) :]
        if events.slots > 1:  # no packet was due to be dropped before its last slot
            self._take([event for event in later if event["slot"] < events.end - 1], events)
            self._check_hopeless(end_s - self._slot_s)
        self._take([event for event in later if event["slot"] == events.end - 1], events)
        self._check_hopeless(end_s)
        self._check_room()
        self._check_waits(events)
        if has_transmits and state is not None and not self.queues.is_downlink:
            self._check_bits(events, later, state["queue_bits"])

    def check_totals(self, last_edge: SlotEvents) -> None:
        """Check the tables and the summary against the packets' events.

        `last_edge` has the events at the moment when a run was stopped, if there are any.
        """
        result = self._replay.result
        summary = result.summary
        is_whole = self._saw_all and self._next_slot == summary["slots"] and summary["complete"]
        if not (is_whole and self._replay.has_messages):
            if self._next_slot:
                self._checker.leave_out("the packets' metrics against each packet's events")
            return
        late = [event for event in last_edge.all if event["event"] in self.queues.packet_events]
        self._take(late, last_edge)
        direction = self.queues.direction
        columns = self._columns
        delivered = columns["packets_delivered"]
        columns["delay_mean_s"] = columns.pop("waited_s", 0.0) / np.maximum(delivered, 1)
        for name in (
            *("packets_arrived", "packets_delivered", "packets_due", "packets_on_time"),
            *("packets_lost_full", "packets_lost_down", "packets_lost_deadline"),
            *("delay_mean_s", "delay_max_s"),
        ):
            stored_values = result.sensors[direction + name].fillna(0)
            what = f"{direction}{name} in sensors.csv"
            self._checker.equal(_FATES, what, stored_values, columns[name], "sensor", slack=TIME_S)
        for prefix, delays in self._delays.items():
            for name, percent in DELAY_PERCENTILES.items():
                due_s = percentile(delays, percent)
                key = prefix + direction + name
                self._checker.equal(_FATES, key, summary[key], due_s, "cpu", slack=0.006 * due_s)

    def _start_from(self, queue_bits: Floats) -> None:
        """Start again after a gap in the trace, from the queue lengths in the history."""
        self._saw_all = False
        self._next_number.clear()
        self._queues.clear()
        self._unknown = set(np.flatnonzero(self.queues.has_packets & ~self._in_history).tolist())
        for sensor, length in enumerate(self._lengths(queue_bits).tolist()):
            self._queues[sensor].extend([_Waiting()] * length)

    def _lengths(self, queue_bits: Floats) -> np.ndarray:
        """Return each queue's length in packets, of which the oldest may be partly sent."""
        packets = np.where(self._in_history, queue_bits, 0) / self.queues.packet_bits
        return np.ceil(packets - 1e-10).astype(int)

    def _check_lengths(self, queue_bits: Floats) -> None:
        lengths = np.where(self._in_history, self.waiting, 0)
        what = "its queue in the history, in packets,"
        self._checker.equal(_QUEUES, what, self._lengths(queue_bits), lengths, "sensor")

    def _check_bits(self, events: SlotEvents, packets: list[Event], queue_bits: Floats) -> None:
        """Check that each queue gained the bits that arrived and lost those that were sent."""
        replay = self._replay
        settings = self.queues
        after = replay.state(events.end)
        if after is None:
            return
        unsent = set(events.ids("arrival").tolist()) - set(events.ids("transmit").tolist())
        idle = [sensor for sensor in unsent if settings.is_on_demand[sensor]]
        self._checker.forbid(_QUEUES, idle, "it made a packet on demand, but did not send")
        has_packets = self._in_history
        size = np.where(has_packets, settings.packet_bits, 1.0)
        due_bits = np.where(has_packets, queue_bits, 0)
        due_bits[events.ids("transmit")] -= events.field("transmit", "rate") * replay.bits_per_rate
        # A packet on the next edge may have taken the place of one that was partly sent.
        is_full = self._lengths(after["queue_bits"]) >= settings.room
        is_checked = has_packets & ~(settings.keeps_newest & is_full)
        for event in packets:
            sensor = node_id(event["node"])
            if event["event"] == "arrival":
                due_bits[sensor] += size[sensor]
            elif event["event"] == "drop" and settings.leaves_queue(event, sensor):
                # The drop removes an unknown remainder of the oldest packet.
                is_checked[sensor] = False
        ids = np.flatnonzero(is_checked)
        # Whole packets can arrive on the next edge. The next slot counts those.
        extra = (after["queue_bits"][ids] - due_bits[ids]) / size[ids]
        is_off = (np.abs(extra - np.round(extra)) > _WHOLE) | (extra < -_WHOLE)
        self._checker.forbid(
            _QUEUES, ids[is_off], "its queue did not shrink by the bits that it sent"
        )

    def _check_waits(self, events: SlotEvents) -> None:
        oldest_s = dict.fromkeys(self._unknown, math.nan)
        oldest_s |= {sensor: queue[0].arrived_s for sensor, queue in self._queues.items() if queue}
        self.waits.check(events, self.waiting, oldest_s)

    def _check_room(self) -> None:
        """Check each queue's size. One that keeps the newest may exceed it only within a slot."""
        room = self.queues.room
        overfull = [sensor for sensor, queue in self._queues.items() if len(queue) > room[sensor]]
        self._checker.forbid(_QUEUES, overfull, "its queue holds more packets than it has room for")

    def _check_hopeless(self, now_s: float) -> None:
        """Check that under `drop_late` no packet waits that can no longer be on time."""
        settings = self.queues
        latest_s = now_s + self._slot_s - _GRACE_S - TIME_S
        hopeless = [
            sensor
            for sensor, queue in self._queues.items()
            if queue
            and settings.drops_late[sensor]
            and queue[0].arrived_s + settings.deadline_s[sensor] < latest_s
        ]
        if hopeless:
            self._checker.forbid(
                _FATES, hopeless, "it keeps a packet that can no longer be on time"
            )

    def _take(self, packets: list[Event], row: SlotEvents) -> None:
        """Apply packet events to the rebuilt queues, and check each event."""
        for event in packets:
            sensor = node_id(event["node"])
            queue = self._queues[sensor]
            kind = self.queues.kind(event)
            cause = event.get("cause", "full") if kind == "drop" else None
            leaves = self.queues.leaves_queue(event, sensor)
            if sensor in self._unknown:
                if kind == "deliver":
                    continue
                self._unknown.remove(sensor)
                queue.extend([_Waiting()] * (event["queued"] + leaves - (kind == "arrival")))
            if leaves:
                self._leave(event, sensor, cause)
            else:
                self._arrive(event, sensor, cause, row)
            detail = f"its {event['event']} leaves {event.get('queued')} packets, not {len(queue)}"
            holds = kind == "deliver" or event["queued"] == len(queue)
            self._checker.require(_QUEUES, holds, event["node"], detail)
            if not queue:
                del self._queues[sensor]

    def _arrive(self, event: Event, sensor: int, cause: str | None, row: SlotEvents) -> None:
        checker = self._checker
        settings = self.queues
        node = event["node"]
        queue = self._queues[sensor]
        number = event.get("packet")
        if self._replay.has_messages:
            due = self._next_number.get(sensor, 0 if self._saw_all else number)
            checker.require(
                _QUEUES, number == due, node, f"its packet is number {number}, not {due}"
            )
            self._next_number[sensor] = event["packet"] + 1

        is_full = len(queue) >= settings.room[sensor] and not settings.keeps_newest[sensor]
        due_cause = "full" if is_full else None
        is_down = self._is_down(sensor, event["t"], row)
        if is_down or (is_down is None and cause == "down"):
            due_cause = "down"
        detail = f"its new packet is {_admission(cause)}, not {_admission(due_cause)}"
        checker.require(_FATES, cause == due_cause and settings.has_packets[sensor], node, detail)

        if cause is None:
            queue.append(_Waiting(number, event["t"]))
        if self._first_arrival_s < event["t"] <= self._last_arrival_s:
            self._columns["packets_arrived"][sensor] += 1
            self._columns[f"packets_lost_{cause}"][sensor] += 1
        if self._from_s < event["t"] + settings.deadline_s[sensor] <= self._end_s:
            self._columns["packets_due"][sensor] += 1

    def _is_down(self, sensor: int, time_s: float, row: SlotEvents) -> bool | None:
        """Return whether the sensor was unable to make a packet, or None if that is unknown."""
        if self.queues.is_downlink or not self._replay.has_messages:
            # A downlink packet is queued anyway, as every packet was in older releases.
            return False
        is_at_end = time_s > row.end * self._slot_s - TIME_S / 4
        state = self._replay.state(row.end if is_at_end else row.slot)
        if state is not None and state["down"][sensor]:
            return True
        return None if state is None or self.queues.packet_j[sensor] else False

    def _leave(self, event: Event, sensor: int, cause: str | None) -> None:
        checker = self._checker
        node = event["node"]
        queue = self._queues[sensor]
        if not checker.require(
            _QUEUES, queue, node, f"its {event['event']} is from an empty queue"
        ):
            return
        packet = queue.popleft()
        if math.isnan(packet.arrived_s):
            return
        detail = f"packet {event.get('packet')} leaves before the oldest, {packet.number}"
        checker.require(_QUEUES, event.get("packet") == packet.number, node, detail)
        deadline_s = self.queues.deadline_s[sensor]
        waited_s = event["t"] - packet.arrived_s
        if cause is None:
            checker.equal(_FATES, "delay_s", event["delay_s"], waited_s, node, slack=TIME_S)
            is_late = event["delay_s"] > deadline_s + _GRACE_S
            detail = f"a delay of {waited_s:.9g} s is {'late' if is_late else 'on time'}"
            checker.require(
                _FATES, event.get("late", False) == is_late, node, f"{detail}, not as marked"
            )
            self._count_delivery(sensor, packet, event["delay_s"], is_late)
            return
        is_hopeless = waited_s + self._slot_s > deadline_s + _GRACE_S - TIME_S / 4
        is_replaced = len(queue) + 1 >= self.queues.room[sensor] or self.queues.is_on_demand[sensor]
        holds = cause == "deadline" and self.queues.drops_late[sensor] and is_hopeless
        holds = holds or (cause == "full" and is_replaced)
        detail = f"it drops a packet for {cause!r} after {waited_s:.9g} s, and had no reason to"
        checker.require(_FATES, holds, node, detail)
        # What happens on the edge at which a run stopped belongs to no slot.
        is_in_a_slot = event["slot"] < self._replay.result.summary["slots"]
        if is_in_a_slot and self._first_arrival_s < packet.arrived_s <= self._last_arrival_s:
            self._columns[f"packets_lost_{cause}"][sensor] += 1

    def _count_delivery(self, sensor: int, packet: _Waiting, delay_s: float, is_late: bool) -> None:
        columns = self._columns
        due_s = packet.arrived_s + self.queues.deadline_s[sensor]
        if not is_late and self._from_s < due_s <= self._end_s:
            columns["packets_on_time"][sensor] += 1
        if packet.arrived_s <= self._first_arrival_s:
            return
        columns["packets_delivered"][sensor] += 1
        columns["waited_s"][sensor] += delay_s
        columns["delay_max_s"][sensor] = max(columns["delay_max_s"][sensor], delay_s)
        rounded_s = float(f"{delay_s:.4g}")  # so that memory does not grow with the run
        for prefix in {"", self._prefixes.get(sensor, "")}:
            self._delays[prefix][rounded_s] += 1


def _admission(cause: str | None) -> str:
    return "queued" if cause is None else f"dropped for {cause!r}"
