"""SimPy's process and timeout, changed so that a user's mistakes are reported as they are."""

import inspect
import sys
from collections import Counter
from typing import Any

import simpy

from netsim._support.errors import RunError

_WAITS_BETWEEN_CHECKS = 100_000  # made in one instant


class Process(simpy.Process):
    """A SimPy process that receives the original error of a failed event, and not a copy.

    SimPy throws `type(error)(*error.args)`. That copy loses an OSError's file name and the error's
    line, and cannot be made at all if the class takes other arguments, as JSONDecodeError does.
    """

    def _resume(self, event: Any) -> None:
        self._make_active(self)
        while True:
            try:
                if event.ok:
                    event = self._generator.send(event.value)
                else:
                    event.defused = True
                    event = self._generator.throw(event.value)
            except StopIteration as end:
                event = None
                self.succeed(end.value)
                break
            except BaseException as error:
                event = None
                self.fail(error)  # type: ignore[arg-type]
                break
            try:
                callbacks = event.callbacks
            except AttributeError:
                raise self._not_an_event(event) from None
            if callbacks is not None:  # otherwise the event is over, and the process goes on
                callbacks.append(self._resume)
                break
        self._target = event
        self._make_active(None)

    def _make_active(self, process: "Process | None") -> None:
        self.env._active_proc = process

    def _not_an_event(self, yielded: Any) -> RunError:
        generator: Any = self._generator
        while inspect.isgenerator(generator.gi_yieldfrom):
            generator = generator.gi_yieldfrom
        return RunError(
            "a process must yield an event, as in `yield network.wait(seconds)`, but it yielded "
            f"{type(yielded).__name__} ({_place(generator.gi_frame)})"
        )


class Wait(simpy.Timeout):
    """A user's timeout, which notices whether anybody waits for it.

    Its own attributes have private names, since users may set any others.
    """

    def __init__(self, env: simpy.Environment, delay: float, value: Any, unused: Counter[str]):
        super().__init__(env, delay, value)
        self.__line = _users_line()
        self.__unused: Counter[str] | None = unused
        unused[self.__line] += 1

    @property
    def callbacks(self) -> Any:
        """The event's callbacks. Every way of waiting reads them, so reading marks it as used."""
        if self.__unused is not None:
            self.__unused[self.__line] -= 1
            self.__unused = None
        return self.__callbacks

    @callbacks.setter
    def callbacks(self, callbacks: Any) -> None:
        self.__callbacks = callbacks

    def callbacks_to_fire(self) -> Any:
        """Return the callbacks without marking the timeout as used, for the clock."""
        return self.__callbacks


class LoopGuard:
    """Ends a loop that makes waits and forgets to yield them, which would fill the memory."""

    def __init__(self) -> None:
        self.waits: list[Wait] = []  # the latest ones of this instant
        self._time_s = 0.0

    def begin(self, now_s: float) -> None:
        """Call this before a wait is added."""
        if now_s != self._time_s or len(self.waits) >= _WAITS_BETWEEN_CHECKS:
            self._time_s = now_s
            self.waits = []

    def check(self) -> None:
        """Call this after a wait is added, and before anything else refers to that wait."""
        if len(self.waits) < _WAITS_BETWEEN_CHECKS:
            return
        # A wait that is kept for later, as in a list for `all_of`, has more references than the
        # newest one. A wait that has neither those nor callbacks can never have an effect.
        references = [sys.getrefcount(wait) for wait in self.waits]
        lost = 0
        for wait, count in zip(self.waits, references, strict=True):
            lost += count == references[-1] and not wait.callbacks_to_fire()
        if lost > len(self.waits) // 4:
            raise ValueError(
                "a loop makes waits and never yields them; write `yield network.wait(seconds)`"
            )


def original(error: BaseException) -> BaseException:
    """Return the original error, where a plain `simpy.Process` has passed on a copy."""
    cause = error.__cause__
    if cause is not None and type(cause) is type(error) and cause.args == error.args:
        return original(cause)
    return error


def _users_line() -> str:
    """Return the nearest line of the call stack that is outside this package."""
    frame: Any = inspect.currentframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    return _place(frame)


def _place(frame: Any) -> str:
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
