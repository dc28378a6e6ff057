"""The process that brings one queue its packets."""

import math
from collections.abc import Callable
from functools import partial

from netsim._support.errors import RunError
from netsim.devices import Traffic
from netsim.engine.nodes.clock import ProcessGenerator
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.streams import RandomSequence


class PacketSource:
    """Calls `arrive` at each of the traffic's times for one sensor.

    Attributes:
        next_s: When the next packet arrives. It is infinite if no more do within the run.
        turn: Its rank among the sources whose packets arrive at one instant, for a copy to keep.
    """

    def __init__(
        self,
        sensor: int,
        traffic: Traffic,
        purpose: str,
        arrive: Callable[[], None],
        context: NodeContext,
    ) -> None:
        clock = context.clock
        self._sensor = sensor
        self._arrive = arrive
        self._context = context
        start = partial(traffic.arrivals, sensor)
        self._times_s = RandomSequence(start, context.scenario.seed, (purpose, sensor))
        # A packet that arrives on the last edge belongs to no slot of the run.
        end_s = context.scenario.slots * clock.slot_s
        self._end_s = end_s - clock.tolerance_s(end_s)
        self._last_s = 0.0
        self.next_s = math.nan  # not drawn yet
        self.turn = 0

    def run(self) -> ProcessGenerator:
        """Wait for each arrival in turn, as a SimPy process."""
        context = self._context
        if math.isnan(self.next_s):
            self._draw()
        while self.next_s < math.inf:
            self.turn = context.events.next_turn()
            yield context.clock.at(self.next_s)
            context.events.count_arrival(self._sensor)
            self._arrive()
            self._last_s = self.next_s
            self._draw()

    def reseed(self, seed: int) -> None:
        """Draw the next arrival and all later ones from a new seed. Call this before `run`."""
        if not self._times_s.reseed(seed, redraw_last=True):
            return
        clock = self._context.clock
        self._draw()
        # Skipping past arrivals keeps a Poisson process exact, since it has no memory.
        while self.next_s <= clock.now + clock.tolerance_s(clock.now):
            self._draw()

    def _draw(self) -> None:
        time_s = float(next(self._times_s, math.inf))
        if not time_s >= self._last_s:
            raise RunError(
                f"the traffic's arrival times must not decrease, but {time_s} follows "
                f"{self._last_s}"
            )
        self.next_s = time_s if time_s <= self._end_s else math.inf
