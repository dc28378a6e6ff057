"""The CPU's view: each sensor's last report, carried forward by what the CPU has ordered and heard.

Arrays called `values` have the reported rows of devices/sensor_state.py, and a column for each
sensor.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from netsim._support.arrays import Floats, frozen
from netsim.devices import sensor_state
from netsim.devices.control import whole_slots
from netsim.devices.duty import DutyAccount
from netsim.engine.nodes.forecast import Effect, Forecast
from netsim.engine.nodes.messages import Broadcast, Outcome, Reports
from netsim.engine.nodes.silence import Misses, Silences
from netsim.policies import State
from netsim.policies.context import Context
from netsim.policies.downlink import DownlinkState
from netsim.policies.state import eligibility

_LazyEffect = Effect | Callable[[], Effect]


class View:
    """Keeps the CPU's estimate of every sensor's state, and builds the policy's `State` from it.

    At the start the CPU knows only the state in which the sensors were installed.
    """

    def __init__(
        self, context: Context, forecast: Forecast, slots: int, freshest_s: Floats
    ) -> None:
        installed = forecast.installed[:, : sensor_state.REPORTED].T.copy()
        self._context = context
        self.memory = context.memory  # the policy's
        self._forecast = forecast
        self._slot = 0
        self._slot_s = context.conditions.radio.slot_s
        self._values = installed  # at the start of that slot
        self._reported_slot = np.zeros(installed.shape[1])
        self._zeros = frozen(np.zeros(installed.shape[1]))
        self._all_fresh = True
        self._freshest_s = freshest_s  # when each sensor's newest delivered packet was made
        self._order_slots = whole_slots(context.control.order_delay_s, self._slot_s)
        if self._order_slots >= slots:  # no order arrives within the run, so none is allowed for
            self._order_slots = 0
        self._has_no_queue = np.isinf(context.queue_capacity_bits).tolist()
        self._silences = Silences(context)
        self._misses = Misses(context)
        self._duty = DutyAccount(context.conditions.radio)  # as if every AP always radiated
        # The effects of past slots or stretches, each with its first slot, as far back as a report
        # can be from. Each is worked out only if some report does not cover it.
        reach = whole_slots(context.control.report_delay_s, self._slot_s) + 1
        self._past: deque[tuple[int, _LazyEffect]] = deque(maxlen=min(reach, 2**31))
        self._under_way: deque[tuple[Broadcast, Effect | None]] = deque()
        self.shown = installed  # the values of the latest state

    def take_order(self, broadcast: Broadcast) -> None:
        is_late = self._order_slots > 0
        self._under_way.append((broadcast, self._forecast.of_order(broadcast) if is_late else None))

    def take_reception(self, outcome: Outcome) -> None:
        """Take what the APs received in the slot or the stretch that has just ended."""
        if self._under_way[-1][0].order.delta:
            self._duty.radiate(self._slot, outcome.slots)
        broadcast, _ = self._under_way[0]
        if broadcast.order.slot == self._slot:
            self._under_way.popleft()
        else:
            broadcast = Broadcast.silence(self._slot)
        if outcome.rate:  # a full buffer's data is made in the slot in which it is sent
            fresh = outcome.heard.sensors
            if self._context.packets or not all(outcome.rate.values()):
                rates = outcome.rate.items()
                fresh = np.array([k for k, rate in rates if rate and self._has_no_queue[k]], int)
            self._freshest_s[fresh] = (self._slot + outcome.slots - 1) * self._slot_s
        queue_bits = self._values[sensor_state.QUEUE_BITS]
        self._misses.count(broadcast, outcome.heard, outcome.rate, queue_bits)
        most_j = self._silences.most_j(broadcast, outcome.heard)
        participants = self._forecast.participants()
        effect = partial(self._forecast.of_reception, broadcast, outcome, participants, most_j)
        self._past.append((self._slot, effect))

    def take_reports(self, slot: int, arrived: list[Reports]) -> None:
        """Advance the view to the start of this slot, with the reports that have arrived."""
        last_slot = self._slot
        self._slot = slot
        latest = arrived[-1] if arrived else None
        self._all_fresh = (
            latest is not None and latest.slot == slot and len(latest.sensors) == len(self._zeros)
        )
        if latest is not None and self._all_fresh:  # which come in order of id
            self._values = latest.values
            self._reported_slot.fill(slot)
            return

        values = self._carried(self._values, last_slot) if slot else self._values.copy()
        for reports in arrived:
            reported = values.copy()
            reported[:, reports.sensors] = reports.values
            reported = self._carried(reported, reports.slot)
            values[:, reports.sensors] = reported[:, reports.sensors]
            self._reported_slot[reports.sensors] = reports.slot
        self._values = values

    def state(self, downlink: DownlinkState | None) -> State:
        """Return the state for a decision made now, assuming that pending orders are followed."""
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
            charging_slots=self._duty.slots_allowed(self._slot),
            downlink=downlink,
            _freshest_s=self._freshest_s.copy(),
            _context=self._context,
        )

    def _carried(self, values: Floats, since_slot: int) -> Floats:
        """Carry values from the start of an earlier slot forward to the present."""
        first = len(self._past)
        while first and self._past[first - 1][0] >= since_slot:
            first -= 1
        for place in range(first, len(self._past)):
            slot, effect = self._past[place]
            if callable(effect):
                effect = effect()
                self._past[place] = (slot, effect)
            values = self._forecast.after(values, effect)
        return values

    def _effects_ahead(self) -> list[Effect]:
        """Return the effects of the slots until a new order applies. Early slots have no order."""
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
