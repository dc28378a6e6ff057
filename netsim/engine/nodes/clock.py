"""Simulated time: a SimPy environment in which a slot's edge is one exact instant."""

import copy
import math
import weakref
from collections import Counter
from collections.abc import Generator
from enum import IntEnum
from heapq import heappop, heappush
from typing import Any, NoReturn

import simpy

from netsim._support.arrays import native
from netsim._support.errors import RunError
from netsim.engine.nodes.simpy_parts import LoopGuard, Process, Wait, original

ProcessGenerator = Generator[simpy.Event, Any, None]  # the body of a process

_LEAST_TOLERANCE_S = 1e-10
_MOST_DRIFT_S = 1e-11  # of summed delays from an edge, before they count from that edge anew


class Phase(IntEnum):
    """The order in which events of the same instant are processed."""

    FAILURE = 0  # a node's process has raised an error
    SLOT_END = 1  # the medium delivers, and the nodes update their states
    USERS = 2  # the scenario's processes act and packets arrive, in plain SimPy's order
    REPORTS = 3
    CHANGES = 4  # what the processes asked for takes hold, and sensors move
    DECISION = 5
    ORDERS = 6
    PILOTS_END = 7


class Node(simpy.Process):
    """The process of a sensor, an AP, the CPU or the medium. An error in it ends the run."""

    _netsim_phase = Phase.FAILURE  # a name that no attribute of a user's own event has

    def __init__(self, clock: "Clock", generator: ProcessGenerator) -> None:
        # Python would otherwise make this bound method anew for every wait of every node.
        self._resume = self._resume  # type: ignore[method-assign]
        super().__init__(clock, generator)


class _PhasedEvent(simpy.Event):
    def __init__(self, clock: "Clock", phase: Phase) -> None:
        super().__init__(clock)
        self._netsim_phase = phase


class Signal:
    """A recurring event. All processes that wait for it share the event `next`."""

    def __init__(self, clock: "Clock", phase: Phase) -> None:
        self._clock = clock
        self._phase = phase
        self.next: simpy.Event = _PhasedEvent(clock, phase)

    def send(self, value: Any = None) -> None:
        event = self.next
        if not event.callbacks:  # nobody waits
            return
        self.next = _PhasedEvent(self._clock, self._phase)
        event.succeed(value)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Signal":
        """Return a copy for which no process is waiting."""
        return Signal(copy.deepcopy(self._clock, memo), self._phase)


class _Instant(simpy.Event):
    """A timeout at a given time, which a delay added to the present may miss by rounding."""

    def __init__(self, clock: "Clock") -> None:
        super().__init__(clock)
        self._ok = True
        self._value = None


class Clock(simpy.Environment):
    """A SimPy environment in which an event within rounding of a slot's edge happens on it.

    An entry of the queue is (time, phase, plain time, priority, serial number, summed time, event).
    The plain time is the one that plain SimPy would have computed. So users' events keep the order
    that they have in a plain environment, also where rounding decides it. The summed time is the
    same sum of delays, except that it starts anew from an edge before it can drift off the edges.

    Attributes:
        slot: The number of slots that have ended. It is also the slot that begins at the latest
            edge, and the first one of a stretch that is under way.
        edges: For the phases from REPORTS to DECISION, the signal that comes at every edge.
    """

    def __init__(self, slot_s: float, slot: int = 0) -> None:
        super().__init__(slot * slot_s)
        self.slot_s = slot_s
        self.unused_waits: Counter[str] = Counter()  # by the line of code that made them
        self._loop_guard = LoopGuard()
        self._plain_now = self._now
        self._summed_now = self._now
        self.slot = slot
        phases = (Phase.REPORTS, Phase.CHANGES, Phase.DECISION)
        self.edges = {phase: Signal(self, phase) for phase in phases}
        self._users_times_s: list[float] = []  # a heap, of the events that users wait for
        self._users_processes: weakref.WeakSet[simpy.Process] = weakref.WeakSet()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Clock":
        """Return a copy that stands at the same edge, and has no events."""
        twin = Clock(self.slot_s, self.slot)
        twin.unused_waits = self.unused_waits.copy()
        return twin

    def slot_at(self, time_s: float) -> float:
        """Return the slot in which this time falls. An infinite time gives an infinite slot."""
        if not math.isfinite(time_s / self.slot_s):
            return math.inf
        nearest = round(time_s / self.slot_s)
        return nearest if nearest * self.slot_s <= time_s else nearest - 1

    def first_slot_from(self, time_s: float) -> int:
        """Return the first slot that starts at or after this time."""
        slot = int(self.slot_at(time_s))
        return slot if slot * self.slot_s == time_s else slot + 1

    def open_edge(self) -> None:
        """Send the signals of the present edge, once the users' processes have had their turn."""
        self._plain_now = self._summed_now = self._now
        for signal in self.edges.values():
            signal.send()

    def next_users_event_s(self) -> float:
        """Return the time of the first event, from now on, that a user's code has scheduled."""
        times_s = self._users_times_s
        while times_s and times_s[0] < self._now:
            heappop(times_s)
        return times_s[0] if times_s else math.inf

    def running_users_code(self) -> str | None:
        """Name a user's process or event that is still under way, if there is one."""
        names = [each.name for each in self._users_processes if each.is_alive]
        if names:
            return f"the process {max(names, key=lambda name: not name.startswith('_'))}"
        for *_, event in self._queue:
            callbacks = event.callbacks_to_fire() if type(event) is Wait else event.callbacks
            if isinstance(event, simpy.Timeout) and callbacks:
                return "a timeout that your code waits for"
        return None

    def tolerance_s(self, time_s: float) -> float:
        """Return the most that rounding can have moved this time, if it was summed slot by slot."""
        lost_s = time_s / self.slot_s * math.ulp(time_s)
        return min(max(lost_s, _LEAST_TOLERANCE_S), 1e-4 * self.slot_s)

    def tick(self, time_s: float, phase: Phase) -> simpy.Event:
        """Return an event in a phase of a slot's own instant. A past time is a ValueError."""
        return self._instant(time_s, max(time_s, self._now), phase)

    def edge(self, slot: int, phase: Phase) -> simpy.Event:
        """Return an event in a phase of this slot's start, which must not have passed."""
        return self.tick(slot * self.slot_s, phase)

    def at(self, time_s: float) -> simpy.Event:
        """Return an event at this time. A time in the past, beyond rounding, is a ValueError."""
        return self._instant(time_s, self._snapped(time_s), Phase.USERS)

    def process(self, generator: Any) -> simpy.Process:  # type: ignore[override]
        process = Process(self, generator)
        self._users_processes.add(process)
        return process

    def timeout(self, delay: Any = 0, value: Any = None) -> simpy.Timeout:  # type: ignore[override]
        guard = self._loop_guard
        guard.begin(self._now)
        guard.waits.append(Wait(self, float(native(delay)), value, self.unused_waits))
        guard.check()
        return guard.waits[-1]

    def schedule(
        self, event: simpy.Event, priority: Any = simpy.core.NORMAL, delay: float = 0
    ) -> None:
        time_s = self._now
        plain_s = self._plain_now
        summed_s = self._summed_now
        if delay:
            if math.isnan(delay):  # SimPy accepts it, and it silently breaks the order of its queue
                raise ValueError("a process waits for NaN seconds")
            plain_s += float(delay)
            summed_s += float(delay)
            time_s = self._snapped(summed_s)
            self.next_users_event_s()  # which forgets those that are over
            heappush(self._users_times_s, time_s)
        phase = getattr(event, "_netsim_phase", Phase.USERS)
        entry: Any = (time_s, phase, plain_s, priority, next(self._eid), summed_s, event)
        heappush(self._queue, entry)

    def advance(self, slot: int, phase: Phase) -> None:
        """Process all events up to this phase of this slot's start."""
        end_s = slot * self.slot_s
        queue: list[Any] = self._queue
        while queue:
            time_s, its_phase, plain_s, _, _, summed_s, event = queue[0]
            if time_s > end_s or (time_s == end_s and its_phase > phase):
                return
            heappop(queue)
            self._now = time_s
            self._plain_now = plain_s
            self._summed_now = summed_s if abs(summed_s - time_s) < _MOST_DRIFT_S else time_s
            callbacks = event.callbacks_to_fire() if type(event) is Wait else event.callbacks
            event.callbacks = None
            for callback in callbacks:
                callback(event)
            if not event.ok and not event.defused:
                raise original(event.value)  # where SimPy's own `step` would raise a copy

    def run(self, until: Any = None) -> NoReturn:
        raise RunError(
            "a process cannot run the clock, since netsim does; write `yield network.wait(seconds)`"
        )

    def step(self) -> NoReturn:
        self.run()

    def _instant(self, wanted_s: float, time_s: float, phase: Phase) -> simpy.Event:
        """Schedule an event that is wanted at `wanted_s` for `time_s`, within rounding of it."""
        now_s = self._now
        if not wanted_s >= now_s and not now_s - wanted_s <= self.tolerance_s(now_s):
            raise ValueError(f"cannot wait until {wanted_s} s, since the time is already {now_s} s")
        event = _Instant(self)
        entry: Any = (time_s, phase, wanted_s, simpy.core.NORMAL, next(self._eid), wanted_s, event)
        heappush(self._queue, entry)
        return event

    def _snapped(self, time_s: float) -> float:
        """Return the edge within rounding of this time, or else the time, but never a past one."""
        slots = time_s / self.slot_s
        if math.isfinite(slots):
            edge_s = round(slots) * self.slot_s
            # A short wait that starts on an edge must still get away from it.
            tolerance_s = self.tolerance_s(edge_s) if edge_s > self._now else _LEAST_TOLERANCE_S
            if abs(time_s - edge_s) <= tolerance_s:
                time_s = edge_s
        return max(time_s, self._now)
