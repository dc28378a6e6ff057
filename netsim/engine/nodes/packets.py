"""A sensor's queue of packets."""

import math
from collections import deque
from collections.abc import Callable

from netsim.devices import Traffic
from netsim.records.packets import ON_TIME_S, Packet

_WHOLE = 1e-9  # the share of a packet that rounding may leave unsent


class FullBuffer:
    """The paper's queue, which always has data."""

    def __init__(self) -> None:
        self.bits = math.inf
        self.head_bits = 0.0
        self.oldest_s = math.inf
        self.deadline_s = math.inf
        self.drops_late = False

    def serve(self, bits: float, now_s: float) -> float:
        """Nothing changes, and every bit counts."""
        return bits

    def drop_hopeless(self, soonest_s: float) -> None:
        """It has no deadlines."""


FULL_BUFFER = FullBuffer()  # it never changes, so all sensors can share it


class PacketQueue:
    """First in, first out. A packet may span slots, and is delivered at the end of its last one.

    `tell(event, packet, queued)` hears of each packet's "arrival", and of its "deliver" or "drop".

    Attributes:
        bits: The data waiting.
        head_bits: What is left of the oldest packet.
        oldest_s: When that one arrived; infinite if there is none.
    """

    def __init__(
        self, sensor: int, traffic: Traffic, tell: Callable[[str, Packet, int], None]
    ) -> None:
        self._sensor = sensor
        self._tell = tell
        self._packet_bits = float(traffic.packet_bits)
        self._room = int(traffic.queue_packets)
        self.deadline_s = math.inf if traffic.deadline_s is None else float(traffic.deadline_s)
        self.drops_late = bool(traffic.drop_late) and traffic.deadline_s is not None
        self._packets: deque[Packet] = deque()
        self._numbered = 0
        self._head_sent_bits = 0.0
        self._measure()

    def admit(self, now_s: float, sensor_is_down: bool) -> None:
        packet = Packet(self._sensor, self._numbered, now_s, now_s + self.deadline_s)
        self._numbered += 1
        if sensor_is_down:
            self._drop(packet, "down")
        elif len(self._packets) >= self._room:
            self._drop(packet, "full")
        else:
            self._packets.append(packet)
            self._measure()
            self._tell("arrival", packet, len(self._packets))

    def serve(self, bits: float, now_s: float) -> float:
        """Take away the bits that have reached the CPU, and return those of whole packets."""
        size = self._packet_bits
        queued = len(self._packets)
        self._head_sent_bits += bits
        while self._packets and self._head_sent_bits >= size * (1 - _WHOLE):
            packet = self._packets.popleft()
            packet.delivered_s = now_s
            spills_over = self._head_sent_bits > size * (1 + _WHOLE)
            self._head_sent_bits = self._head_sent_bits - size if spills_over else 0.0
            self._tell("deliver", packet, len(self._packets))
        self._measure()
        return (queued - len(self._packets)) * size

    def drop_hopeless(self, soonest_s: float) -> None:
        """Drop the packets that would be late even if they were delivered at `soonest_s`."""
        while self._packets and self._packets[0].due_s + ON_TIME_S < soonest_s:
            self._head_sent_bits = 0.0
            self._drop(self._packets.popleft(), "deadline")
            self._measure()

    def _drop(self, packet: Packet, cause: str) -> None:
        packet.lost_to = cause
        self._tell("drop", packet, len(self._packets))

    def _measure(self) -> None:
        packets = self._packets
        self.bits = max(len(packets) * self._packet_bits - self._head_sent_bits, 0.0)
        self.head_bits = self._packet_bits - self._head_sent_bits if packets else 0.0
        self.oldest_s = packets[0].arrived_s if packets else math.inf
