"""Events that the nodes announce to the recorder and to a scenario's own processes."""

from typing import Any

import numpy as np
import simpy

from netsim._support.errors import RunError
from netsim.devices.traffic import most_packets_in_a_slot
from netsim.engine.nodes.clock import Clock
from netsim.records.packets import UPLINK, Packet, PacketLedger


class Topic:
    """One kind of announcement. All items of an instant share one event, so none is missed."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: dict[int | None, simpy.Event] = {}  # by sensor; None is for any

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for a copy, for which no process is waiting."""
        return {"_clock": self._clock, "_waiting": {}}

    def next(self, sensor: int | None) -> simpy.Event:
        """Return an event whose value is the list of the next items for a sensor, or for any."""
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
    """The topics of one run, and its count of packets.

    Attributes:
        awaits_broadcast: Whether a process waits for the next slot's order.
        ledgers: The `PacketLedger` of each direction that has traffic.
        freshest_s: When the newest packet that the CPU has from each sensor was made.
    """

    def __init__(self, clock: Clock, ledgers: dict[str, PacketLedger], sensors: int) -> None:
        self._clock = clock
        self._most_arrivals = most_packets_in_a_slot(sensors)
        self._arrivals = 0
        self._counting_until_s = 0.0
        self.outages = Topic(clock)
        self.deliveries = Topic(clock)
        self.awaits_broadcast = False
        self.ledgers = ledgers
        self.freshest_s = np.zeros(sensors)
        self._turns = 0

    def next_turn(self) -> int:
        self._turns += 1
        return self._turns

    def count_arrival(self, sensor: int) -> None:
        """End the run if one slot is flooded, as by traffic whose times do not advance."""
        if self._clock.now >= self._counting_until_s:
            self._counting_until_s = self._clock.now + self._clock.slot_s
            self._arrivals = 0
        self._arrivals += 1
        if self._arrivals > self._most_arrivals:
            raise RunError(
                f"over {self._most_arrivals:,} packets arrive within one slot, the last of them at "
                f"sensor {sensor} at {self._clock.now:g} s. A traffic's arrivals must be times "
                "since the start that keep growing, and not the gaps between packets"
            )

    def packet(self, event: str, packet: Packet) -> None:
        """Count an uplink packet's "arrival", "deliver" or "drop", and announce a delivery."""
        self.ledgers[UPLINK].add(event, packet)
        if event == "deliver":
            self.freshest_s[packet.sensor] = packet.arrived_s
            self.deliveries.announce(packet.sensor, packet)
