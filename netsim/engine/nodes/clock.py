"""Simulated time: a SimPy environment in which a slot's edge is one exact instant."""

import inspect
import math
from collections import Counter
from collections.abc import Generator
from enum import IntEnum
from heapq import heappush
from typing import Any, NoReturn

import simpy

from netsim._support.arrays import native
from netsim._support.errors import RunError

ProcessGenerator = Generator[simpy.Event, Any, None]  # the body of a process

_LEAST_TOLERANCE_S = 1e-10
_MOST_DRIFT_S = 1e-11  # of summed delays from an edge, before they count from that edge anew
_MOST_UNUSED = 100_000  # waits from one line that nothing has yielded: it is a loop without a yield


class Phase(IntEnum):
    """The order of what happens in one instant."""

    FAILURE = 0  # a node's process has raised an error
    SLOT_END = 1  # the medium delivers, and the nodes book it
    USERS = 2  # the scenario's processes act and packets arrive, in plain SimPy's order
    REPORTS = 3
    CHANGES = 4  # what the processes asked for takes hold, and sensors move
    DECISION = 5
    ORDERS = 6
    PILOTS_END = 7


class Node(simpy.Process):
    """The process of a sensor, an AP, the CPU or the medium. An error in it ends the run."""

    phase = Phase.FAILURE


class _PhasedEvent(simpy.Event):
    def __init__(self, clock: "Clock", phase: Phase) -> None:
        super().__init__(clock)
        self.phase = phase


class Signal:
    """Something that recurs. All who wait for it share the event `next`, and wake in turn."""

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


class _Instant(simpy.Event):
    """A timeout at a given time, which a delay added to the present may miss by rounding."""

    def __init__(self, clock: "Clock") -> None:
        super().__init__(clock)
        self._ok = True
        self._value = None


class _Wait(simpy.Timeout):
    """A user's timeout, which notices whether anybody waits for it."""

    def __init__(self, clock: "Clock", delay: float, value: Any, line: str) -> None:
        self._unused: Counter[str] | None = None
        self.is_firing = False
        super().__init__(clock, delay, value)
        self._line = line
        self._unused = clock.unused_waits
        self._unused[line] += 1

    @property
    def callbacks(self) -> Any:
        """Every way to use an event reads this, and so does SimPy itself when the event fires."""
        if self.is_firing:
            self.is_firing = False
        elif self._unused is not None:
            self._unused[self._line] -= 1
            self._unused = None
        return self._callbacks

    @callbacks.setter
    def callbacks(self, callbacks: Any) -> None:
        self._callbacks = callbacks


class Clock(simpy.Environment):
    """Whatever is due at a slot's edge, give or take rounding, happens exactly there.

    The queue's entries are (time, rank, serial number, event), as in SimPy. The rank is the phase,
    then the time that plain SimPy would have computed, then SimPy's priority. So users' events keep
    the order that they have in a plain environment, also where rounding decides it.
    """

    def __init__(self, slot_s: float) -> None:
        super().__init__(0.0)
        self.slot_s = slot_s
        self.unused_waits: Counter[str] = Counter()  # by the line of code that made them
        self._plain_now = 0.0

    def tolerance_s(self, time_s: float) -> float:
        """What a sum with one term for each slot so far can have lost to rounding."""
        lost_s = time_s / self.slot_s * math.ulp(time_s)
        return min(max(lost_s, _LEAST_TOLERANCE_S), 1e-4 * self.slot_s)

    def tick(self, time_s: float, phase: Phase) -> simpy.Event:
        """One of a slot's own instants."""
        event = _Instant(self)
        self._push(event, time_s, (phase, time_s, simpy.core.NORMAL))
        return event

    def edge(self, slot: int, phase: Phase) -> simpy.Event:
        """One phase of the instant at which this slot starts."""
        return self.tick(slot * self.slot_s, phase)

    def at(self, time_s: float) -> simpy.Event:
        """An event at this time, or now if that has passed."""
        event = _Instant(self)
        self._push(event, self._snapped(time_s), (Phase.USERS, time_s, simpy.core.NORMAL))
        return event

    def timeout(self, delay: Any = 0, value: Any = None) -> simpy.Timeout:  # type: ignore[override]
        delay = float(native(delay))
        if math.isnan(delay):  # SimPy accepts it, and it silently breaks the order of its queue
            raise ValueError("a process waits for NaN seconds")
        line = _users_line()
        if self.unused_waits[line] >= _MOST_UNUSED:
            raise ValueError(
                "a loop makes waits and never yields them; write `yield network.wait(seconds)`"
            )
        return _Wait(self, delay, value, line)

    def schedule(
        self, event: simpy.Event, priority: Any = simpy.core.NORMAL, delay: float = 0
    ) -> None:
        plain_s = self._plain_now + float(delay)
        time_s = self._snapped(plain_s) if delay else self._now
        phase = getattr(event, "phase", Phase.USERS)
        self._push(event, time_s, (phase, plain_s, priority))

    def advance(self, slot: int, phase: Phase) -> None:
        """Let all happen that is due up to this phase of this slot's starting edge."""
        end_s = slot * self.slot_s
        queue: list[Any] = self._queue
        while queue:
            time_s, (its_phase, plain_s, _), _, event = queue[0]
            if time_s > end_s or (time_s == end_s and its_phase > phase):
                return
            if its_phase is Phase.FAILURE:
                raise event.value  # the error itself, where SimPy would raise a copy
            if type(event) is _Wait:
                event.is_firing = True
            self._plain_now = plain_s if abs(plain_s - time_s) < _MOST_DRIFT_S else time_s
            simpy.Environment.step(self)

    def run(self, until: Any = None) -> NoReturn:
        raise RunError(
            "a process cannot run the clock, since netsim does; write `yield network.wait(seconds)`"
        )

    def step(self) -> NoReturn:
        self.run()

    def _push(self, event: simpy.Event, time_s: float, rank: Any) -> None:
        heappush(self._queue, (time_s, rank, next(self._eid), event))

    def _snapped(self, time_s: float) -> float:
        """The edge that this time is within rounding of, or else the time; never in the past."""
        slots = time_s / self.slot_s
        if math.isfinite(slots):
            edge_s = round(slots) * self.slot_s
            # A short wait that starts on an edge must still get away from it.
            tolerance_s = self.tolerance_s(edge_s) if edge_s > self._now else _LEAST_TOLERANCE_S
            if abs(time_s - edge_s) <= tolerance_s:
                time_s = edge_s
        return max(time_s, self._now)


def _users_line() -> str:
    """The nearest line of the call stack that is outside this package."""
    frame: Any = inspect.currentframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
