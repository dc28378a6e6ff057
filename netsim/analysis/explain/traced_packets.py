"""Reads one sensor's packets from the trace, and finds what held each one back."""

import math
from collections import deque
from dataclasses import dataclass

from netsim._support.wording import si
from netsim.analysis.explain.traced_slot import Cause
from netsim.analysis.explain.waits import Waits
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Event, traced_lines
from netsim.records.result import stored
from netsim.records.trace import parse, usual_events


@dataclass
class Packet:
    """One packet, with the times of its arrival and its deadline, and its fate."""

    number: int
    arrived_s: float
    due_s: float
    left_s: float  # when it was delivered or dropped, or else the end of the trace
    fate: str = "waiting"  # or "delivered", "replaced" by a newer one, or the cause of its drop
    is_late: bool = False
    stalled_since_s: float = math.nan  # if the queue was full: when its oldest packet arrived

    @property
    def has_failed(self) -> bool:
        return self.is_late or self.fate not in ("waiting", "delivered")

    def fate_in_words(self) -> str:
        waited = si(self.left_s - self.arrived_s, "s", 3)
        return {
            "delivered": f"delivered {'late, ' if self.is_late else ''}after {waited}",
            "waiting": f"still waiting after {waited}",
            "deadline": f"dropped as late after {waited}",
            "replaced": f"replaced by a newer one after {waited}",
            "full": "lost to a full queue",
            "down": "lost while down",
        }[self.fate]


class TracedPackets:
    """The packets of sensor `k` in one direction, read from the trace.

    Attributes:
        all: The packets whose arrival or delivery was traced. A delivery gives the arrival time.
        waits: The causes of their waits.
    """

    def __init__(self, replay: Replay, queues: Queues, k: int) -> None:
        run = stored(replay.result)
        plan = run.plan
        self._slot_s = replay.radio.slot_s
        self._queues = queues
        self._k = k
        last_slot = run.summary["slots"] - 1
        if not usual_events(plan) >= queues.packet_events:
            last_slot = min(last_slot, plan.last)
        end_s = (last_slot + 1) * self._slot_s
        wait = queues.event("wait")
        events = []
        if plan.events_in(min(plan.first, last_slot)) >= queues.packet_events:
            names = {*queues.packet_events, wait}
            lines = traced_lines(run, time_s=(0, end_s + TIME_S), node=f"sensor/{k}", event=names)
            events = list(map(parse, lines))
        self.all = self._packets([each for each in events if each["event"] != wait], end_s)
        self.waits = Waits(replay, queues, k, [each for each in events if each["event"] == wait])

    def slot_at(self, time_s: float) -> int:
        return math.floor((time_s + TIME_S) / self._slot_s)

    def chances(self, packet: Packet) -> range:
        """Return the whole slots that a packet waited before its deadline, without being delivered.

        For a packet that found the queue full, return the slots that the oldest packet there
        waited.
        """
        since_s = packet.stalled_since_s if packet.fate == "full" else packet.arrived_s
        end = self.slot_at(min(packet.left_s, packet.due_s))
        if packet.fate == "delivered" and not packet.is_late:
            end -= 1
        return range(math.ceil((since_s - TIME_S) / self._slot_s), end)

    def cause(self, packet: Packet) -> Cause | None:
        """Return the main cause of a packet's fate or wait, or None if the trace does not say."""
        if packet.fate == "down":
            return Cause("energy", "its battery had run empty, or could not pay for it")
        chances = self.chances(packet)
        spans = self.waits.spans(chances)
        if spans is None:
            return None
        if not spans:
            if packet.fate in ("full", "replaced"):
                text = "packets came faster than any slot could serve them"
                return Cause("its own traffic", text)
            if packet.has_failed:
                text = "no whole slot lay between its arrival and its deadline"
                return Cause("its deadline", text)
            return Cause("the slots' length", "it had to wait only for the next slot")
        main, slots = self.waits.to_blame(spans)
        which = "that it waited"
        if packet.fate == "full":
            which = "before it came"
        elif packet.is_late or packet.fate == "deadline":
            which = "before its deadline"
        share = f"{slots:,} of the {len(chances):,} slots" if len(chances) > 1 else "the one slot"
        return Cause(main.limit, f"in {share} {which}, {main.text}")

    def _packets(self, events: list[Event], end_s: float) -> list[Packet]:
        deadline_s = self._queues.deadline_s[self._k]
        packets: list[Packet] = []
        queue: deque[Packet] = deque()
        for event in events:
            time_s = event["t"]
            number = event.get("packet")  # the first release did not number packets
            leaves = self._queues.leaves_queue(event, self._k)
            fate = {"arrival": "waiting", "deliver": "delivered"}.get(self._queues.kind(event))
            fate = fate or event.get("cause", "full")
            if leaves and queue and number in (None, queue[0].number):
                packet = queue.popleft()
            elif leaves and fate != "delivered":
                continue
            else:
                arrived_s = time_s - event.get("delay_s", 0.0)
                number = len(packets) if number is None else number
                packet = Packet(number, arrived_s, arrived_s + deadline_s, end_s)
                packets.append(packet)
            packet.fate = "replaced" if leaves and fate == "full" else fate
            if fate == "waiting":
                packet.is_late = packet.due_s <= end_s + TIME_S
                queue.append(packet)
                continue
            packet.left_s = time_s
            packet.is_late = "late" in event
            packet.stalled_since_s = queue[0].arrived_s if queue else time_s
        return sorted(packets, key=lambda packet: packet.number)
