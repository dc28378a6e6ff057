"""What the nodes announce to whoever looks on: the recorder, and a scenario's processes."""

from typing import Any

import simpy

from netsim.engine.nodes.clock import Clock
from netsim.records.packets import Packet, PacketLedger


class Topic:
    """One kind of news. All items of one instant come in one event, so that none is missed."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: dict[int | None, simpy.Event] = {}  # by sensor; None is for any

    def next(self, sensor: int | None) -> simpy.Event:
        """An event whose value is the list of the next items."""
        event = self._waiting.get(sensor)
        if event is None or event.processed:
            event = self._waiting[sensor] = self._clock.event()
        return event

    def announce(self, sensor: int, item: Any) -> None:
        for key in (None, sensor):
            event = self._waiting.get(key)
            if event is None or event.processed:
                continue
            if not event.triggered:
                event.succeed([])
            items: Any = event.value
            items.append(item)


class EventBus:
    def __init__(self, clock: Clock, ledger: PacketLedger | None) -> None:
        self.outages = Topic(clock)
        self.deliveries = Topic(clock)
        self._ledger = ledger

    def packet(self, event: str, packet: Packet) -> None:
        """Take a packet's "arrival", "deliver" or "drop"."""
        assert self._ledger is not None
        self._ledger.add(event, packet)
        if event == "deliver":
            self.deliveries.announce(packet.sensor, packet)
