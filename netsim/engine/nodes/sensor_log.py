"""A sensor's lines in the trace."""

from typing import Any

from netsim.devices.sensor_state import AMBIENT_OFFER_J, BATTERY_J, SPENDING_J, SensorState
from netsim.engine.nodes.messages import Outcome, Reception
from netsim.records.events import Tracer
from netsim.records.packets import Packet


class PacketLog:
    """The events of one queue's packets. Their names begin with `prefix`."""

    def __init__(self, index: int, tracer: Tracer, prefix: str = "") -> None:
        self._tracer = tracer
        self._event = tracer.logger(f"sensor/{index}").event
        self._prefix = prefix
        self._wait_cause: str | None = None

    def packet(self, event: str, packet: Packet, queued: int) -> None:
        if queued == 0:
            self._wait_cause = None
        name = self._prefix + event
        if name not in self._tracer.on:
            return
        if event == "arrival":
            self._event(name, packet=packet.number, queued=queued)
        elif event == "drop":
            self._event(name, packet=packet.number, cause=packet.lost_to, queued=queued)
        elif packet.on_time:
            self._event(name, packet=packet.number, delay_s=packet.delay_s)
        else:
            self._event(name, packet=packet.number, delay_s=packet.delay_s, late=True)

    def wait(self, cause: str, from_slot: int) -> None:
        """Trace why packets wait from this slot on, if that is new."""
        if cause != self._wait_cause:
            self._event(self._prefix + "wait", cause=cause, from_slot=from_slot)
        self._wait_cause = cause


class SensorLog:
    """Writes one sensor's events to the trace. Each method skips an event that is not traced."""

    def __init__(self, index: int, tracer: Tracer) -> None:
        self.tracer = tracer
        self._index = index
        self._event = tracer.logger(f"sensor/{index}").event
        self.packets = PacketLog(index, tracer)

    def has(self, event: str) -> bool:
        return event in self.tracer.on

    def energy(self, outcome: Outcome, state: SensorState, stored_j: float) -> None:
        """Trace what the sensor sent and harvested in a slot, or in all slots of a stretch."""
        index = self._index
        slots = outcome.slots
        spent_j = state[SPENDING_J] * slots
        ambient_j = state[AMBIENT_OFFER_J] * slots
        if index in outcome.rate and "transmit" in self.tracer.on:
            self._transmit(outcome, spent_j, state[BATTERY_J])
        if index in outcome.received and "receive" in self.tracer.on:
            self._receive(outcome.received[index], slots)
        if (ambient_j or index in outcome.rf_j) and "harvest" in self.tracer.on:
            extra = {"ambient_j": ambient_j} if ambient_j else {}
            if slots > 1:
                extra["slots"] = slots
            self._event(
                "harvest",
                energy_j=stored_j,
                rf_j=outcome.rf_j.get(index, 0.0) * slots,
                spent_j=spent_j if outcome.delta else 0.0,
                battery_j=state[BATTERY_J],
                **extra,
            )

    def outage_or_restart(self, down: bool, battery_j: float) -> None:
        event = "outage" if down else "restart"
        if event in self.tracer.on:
            self._event(event, battery_j=battery_j)

    def wasted_grant(self, cause: str) -> None:
        if "wasted_grant" in self.tracer.on:
            self._event("wasted_grant", cause=cause)

    def _receive(self, reception: Reception, slots: int) -> None:
        extra = {"lost_bits": reception.lost_bits, "spent_j": reception.cost_j}
        extra["slots"] = slots if slots > 1 else 0
        given = {name: value for name, value in extra.items() if value}
        bits = reception.bits * slots
        self._event("receive", split=reception.split, sinr=reception.sinr, bits=bits, **given)

    def _transmit(self, outcome: Outcome, spent_j: float, battery_j: float) -> None:
        index = self._index
        extra: dict[str, Any] = {"slots": outcome.slots} if outcome.slots > 1 else {}
        for name in ("instant_rate", "link_rate", "lost_bits"):
            by_sensor = getattr(outcome, name)
            if index in by_sensor:
                extra[name] = by_sensor[index]
        rate = outcome.rate[index]
        self._event("transmit", energy_j=spent_j, rate=rate, battery_j=battery_j, **extra)
