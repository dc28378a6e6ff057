"""The control channel: the wire between the sensors and the CPU, with its delay and its loss."""

import dataclasses
from collections import deque

import numpy as np

from netsim._support.arrays import Floats
from netsim.devices import sensor_state
from netsim.devices.control import Control, whole_slots
from netsim.devices.sensor_state import SensorState
from netsim.engine.nodes.clock import Clock, Phase, ProcessGenerator, Signal
from netsim.engine.nodes.messages import Broadcast, Reports
from netsim.engine.nodes.streams import Streams
from netsim.records.events import Tracer


class ControlChannel:
    """Carries reports to the CPU, and its orders to the sensors and APs.

    Attributes:
        outbox: Where each sensor puts the report that is to leave at the next edge.
        orders: The signal that brings each slot's `Broadcast`, as that slot starts.
        report_slots: How many edges after the one that it describes a report reaches the CPU.
    """

    def __init__(
        self, control: Control, clock: Clock, tracer: Tracer, capacity_j: Floats, streams: Streams
    ) -> None:
        self._control = control
        self._clock = clock
        self._tracer = tracer
        self._capacity_j = capacity_j
        self._report_rng = streams.get("report loss")
        self._order_rng = streams.get("order loss")
        self.every_slot = control.reports == "every-slot"
        self.reports_are_free = control.report_j == 0
        self.orders = Signal(clock, Phase.ORDERS)
        self.reports_lost = 0  # since the last slot was recorded
        self.orders_lost = 0

        self.outbox: list[SensorState] = [b""] * len(capacity_j)
        self._dispatched_edge = -1
        # A report that rides on a pilot is handed over after its slot.
        riding_slots = 0 if self.every_slot else 1
        self.report_slots = riding_slots + whole_slots(control.report_delay_s, clock.slot_s)
        self._reports_under_way: deque[Reports] = deque()
        self.order_slots = whole_slots(control.order_delay_s, clock.slot_s)
        self._orders_under_way: deque[Broadcast] = deque()

    def run(self) -> ProcessGenerator:
        """Send off the sensors' reports at each edge, after the users' processes have acted."""
        clock = self._clock
        while True:
            yield clock.edges[Phase.REPORTS].next
            # A report that rode on a pilot describes the start of that pilot's slot.
            self._dispatch(clock.slot if self.every_slot else self._dispatched_edge)
            self._dispatched_edge = clock.slot

    def amend_report(self, sensor: int, state: SensorState) -> None:
        """Add a sensor's report, if this is an edge whose reports have not left yet."""
        clock = self._clock
        if clock.slot > self._dispatched_edge and clock.now == clock.slot * clock.slot_s:
            self.outbox[sensor] = state

    def all_orders_follow(self, due: Broadcast) -> bool:
        """Whether every order that is under way carries the same decision as this one."""
        return all(each.decision is due.decision for each in self._orders_under_way)

    def repeat_orders(self, slots: int) -> None:
        """Shift the pending orders, as if the CPU had repeated its order in so many more slots."""
        for each in self._orders_under_way:
            assert each.sent_slot is not None
            each.order = dataclasses.replace(each.order, slot=each.order.slot + slots)
            each.sent_slot += slots
            each.slots -= slots

    def arrived_reports(self, slot: int) -> list[Reports]:
        """Return the reports that reach the CPU in time for its decision in this slot."""
        arrived = []
        under_way = self._reports_under_way
        while under_way and under_way[0].slot + self.report_slots <= slot:
            arrived.append(under_way.popleft())
        return arrived

    def broadcast(self, sent: Broadcast, slot: int) -> Broadcast:
        """Queue the order that the CPU sends now, and deliver and return the one for this slot."""
        self._orders_under_way.append(sent)
        if self._orders_under_way[0].order.slot > slot:
            silence = Broadcast.silence(slot)
            self.orders.send(silence)
            return silence
        due = self._orders_under_way.popleft()
        if self.order_slots and "order" in self._tracer.on:
            self._tracer.logger("cpu").event("order", sent_slot=due.sent_slot)
        if self._control.order_loss:
            missed = self._order_rng.random(len(self._capacity_j)) < self._control.order_loss
            sensors = np.flatnonzero(missed).tolist()
            due.missed_by = frozenset(sensors)
            self.orders_lost += len(sensors)
            self._log_losses("order_lost", sensors)
        self.orders.send(due)
        return due

    def _dispatch(self, slot: int) -> None:
        """Send off the reports in the outbox, which describe the start of this slot."""
        packed = sensor_state.snapshot_of(self.outbox)
        self.outbox = [b""] * len(self.outbox)
        if packed.size == 0:
            return
        sensors = packed[sensor_state.SENSOR].astype(np.int64)
        values = packed[: sensor_state.REPORTED].copy()
        if self._control.battery_bits is not None:
            values[sensor_state.BATTERY_J] = self._rounded_down(
                values[sensor_state.BATTERY_J], sensors
            )
        if "report" in self._tracer.on:
            self._log_reports(slot, sensors.tolist(), values)
        if self._control.report_loss:
            lost = self._report_rng.random(len(sensors)) < self._control.report_loss
            self.reports_lost += int(np.count_nonzero(lost))
            self._log_losses("report_lost", sensors[lost].tolist())
            sensors = sensors[~lost]
            values = values[:, ~lost]
        self._reports_under_way.append(Reports(slot, sensors, values))

    def _rounded_down(self, battery_j: Floats, sensors: np.ndarray) -> Floats:
        """Quantise charges downwards, so that the CPU never counts on energy that is not there."""
        levels = 2.0 ** (self._control.battery_bits or 0)
        step_j = self._capacity_j[sensors] / levels
        return np.minimum(battery_j // step_j, levels - 1) * step_j

    def _log_reports(self, slot: int, sensors: list[int], values: Floats) -> None:
        for sensor, report in zip(sensors, values.T.tolist(), strict=True):
            self._tracer.logger(f"sensor/{sensor}").event(
                "report",
                of_slot=slot,
                from_slot=slot + self.report_slots,
                battery_j=report[sensor_state.BATTERY_J],
                x_j=report[sensor_state.X_J],
                y=report[sensor_state.Y],
                queue_bits=report[sensor_state.QUEUE_BITS],
            )

    def _log_losses(self, event: str, sensors: list[int]) -> None:
        if event in self._tracer.on:
            for sensor in sensors:
                self._tracer.logger(f"sensor/{sensor}").event(event)
