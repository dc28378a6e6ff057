"""The CPU's view: each sensor's last report, carried forward by what the CPU has ordered and heard.

Arrays called `values` have the reported rows of records/readings.py, and a column for each sensor.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from netsim._support.arrays import Floats, frozen
from netsim.devices.control import whole_slots
from netsim.engine.nodes.forecast import Effect, Forecast
from netsim.engine.nodes.messages import Broadcast, Heard, Reports
from netsim.engine.nodes.silence import Misses, Silences
from netsim.policies import State
from netsim.policies.context import Context
from netsim.policies.state import eligibility
from netsim.records import readings


class View:
    """At the start the CPU knows the charges that the sensors were installed with, and no more."""

    def __init__(self, context: Context, forecast: Forecast, installed: Floats, slots: int) -> None:
        self._context = context
        self._forecast = forecast
        self._slot = 0
        self._slot_s = context.conditions.radio.slot_s
        self._values = installed  # at the start of that slot
        self._reported_slot = np.zeros(installed.shape[1])
        self._zeros = frozen(np.zeros(installed.shape[1]))
        self._all_fresh = True
        self._order_slots = whole_slots(context.control.order_delay_s, self._slot_s)
        if self._order_slots >= slots:  # no order arrives within the run, so none is allowed for
            self._order_slots = 0
        self._silences = Silences(context)
        self._misses = Misses(context)
        # The effects of past slots, as far back as a report can be from, and the latest last. Each
        # is worked out only if some report does not cover it.
        reach = whole_slots(context.control.report_delay_s, self._slot_s) + 1
        self._past: deque[Effect | Callable[[], Effect]] = deque(maxlen=min(reach, 2**31))
        self._under_way: deque[tuple[Broadcast, Effect | None]] = deque()
        self.shown = installed  # the values of the latest state

    def take_order(self, broadcast: Broadcast) -> None:
        is_late = self._order_slots > 0
        self._under_way.append((broadcast, self._forecast.of_order(broadcast) if is_late else None))

    def take_reception(self, heard: Heard, rate: dict[int, float]) -> None:
        """Take what the APs received in the slot that has just ended."""
        broadcast, _ = self._under_way[0]
        if broadcast.order.slot == self._slot:
            self._under_way.popleft()
        else:
            broadcast = Broadcast.silence(self._slot)
        self._misses.count(broadcast, heard, rate, self._values[readings.QUEUE_BITS])
        most_j = self._silences.most_j(broadcast, heard)
        participants = self._forecast.participants()
        self._past.append(
            partial(self._forecast.of_reception, broadcast, heard, rate, participants, most_j)
        )

    def take_reports(self, slot: int, arrived: list[Reports]) -> None:
        """Go on to the start of this slot."""
        self._slot = slot
        latest = arrived[-1] if arrived else None
        self._all_fresh = (
            latest is not None and latest.slot == slot and len(latest.sensors) == len(self._zeros)
        )
        if latest is not None and self._all_fresh:  # which come in order of id
            self._values = latest.values
            self._reported_slot.fill(slot)
            return

        values = self._carried(self._values, slots=1) if slot else self._values.copy()
        for reports in arrived:
            reported = values.copy()
            reported[:, reports.sensors] = reports.values
            reported = self._carried(reported, slots=slot - reports.slot)
            values[:, reports.sensors] = reported[:, reports.sensors]
            self._reported_slot[reports.sensors] = reports.slot
        self._values = values

    def state(self) -> State:
        """The view for a decision that is made now, so with the orders under way carried out."""
        values = self._values
        if self._order_slots:
            for effect in self._effects_ahead():
                values = self._forecast.after(values, effect)
        self.shown = frozen(values)
        battery_j, x_j, y, rate_sum, queue_bits, down, oldest_s = self.shown
        available, can_send = eligibility(self._context, battery_j, down, queue_bits)
        oldest_packet_s = self._zeros
        if self._context.packets:
            oldest_packet_s = frozen(np.maximum(self._slot * self._slot_s - oldest_s, 0.0))
        return State(
            slot=self._slot,
            battery_j=battery_j,
            x_j=x_j,
            y=y,
            rate_sum=rate_sum,
            queue_bits=queue_bits,
            available=available,
            can_send=can_send,
            report_age_s=self._report_age_s(),
            oldest_packet_s=oldest_packet_s,
            missed_beams=self._misses.beams,
            missed_grants=self._misses.grants,
            _context=self._context,
        )

    def _carried(self, values: Floats, slots: int) -> Floats:
        """The values from this many slots ago, as they should be now."""
        for back in range(slots, 0, -1):
            effect = self._past[-back]
            if callable(effect):
                effect = self._past[-back] = effect()
            values = self._forecast.after(values, effect)
        return values

    def _effects_ahead(self) -> list[Effect]:
        """Those of the slots from now until a new order holds. At first, some have no order."""
        lead = self._order_slots
        ordered = [effect for _, effect in self._under_way if effect is not None]
        if len(ordered) == lead:
            return ordered
        silent = self._forecast.of_order(Broadcast.silence(self._slot))
        return [silent] * (lead - len(ordered)) + ordered

    def _report_age_s(self) -> Floats:
        if self._all_fresh:
            return self._zeros
        return frozen((self._slot - self._reported_slot) * self._slot_s)


def installed_values(initial_j: Floats, pilot_j: Floats, full_buffers: np.ndarray) -> Floats:
    """What the sensors would report before anything has happened."""
    values = np.zeros((readings.REPORTED, len(initial_j)))
    values[readings.BATTERY_J] = initial_j
    values[readings.QUEUE_BITS, full_buffers] = np.inf
    values[readings.DOWN] = (initial_j <= 0) | (initial_j < pilot_j)
    values[readings.OLDEST_S] = np.inf
    return values
