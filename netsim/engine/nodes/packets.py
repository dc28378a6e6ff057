"""A queue of packets: a sensor's for the uplink, or the CPU's for the downlink to one sensor."""

import itertools
import math
from collections import deque
from collections.abc import Callable

from netsim.devices import Traffic
from netsim.devices.traffic import FullBuffer, OnDemandTraffic
from netsim.engine.nodes.clock import Clock
from netsim.records.packets import ON_TIME_S, Packet

_WHOLE = 1e-9  # the share of a packet that rounding may leave unsent

Tell = Callable[[str, Packet, int], None]


class Queue:
    """The paper's queue, which always has data, and the base of the others.

    Attributes:
        bits: The data that is ready to be sent.
        head_bits: What is left of the oldest packet.
        oldest_s: Since when that one has waited; infinite if there is none.
        busy_since_s: When a packet last found nothing waiting.
        waiting: The number of packets that have been made, and that wait.
        packet_j: What the sensor pays for each packet.
        may_drop: Whether a packet can be dropped after a part of it has been sent.
        needs_packet: Whether a packet is made when the next data is sent.
    """

    def __init__(self) -> None:
        self.bits = math.inf
        self.head_bits = 0.0
        self.oldest_s = math.inf
        self.waiting = 0
        self.busy_since_s = 0.0
        self._replaced_s = math.nan  # when a packet last gave way as its turn ended
        self.deadline_s = math.inf
        self.packet_j = 0.0
        self.drops_late = False
        self.may_drop = False
        self.needs_packet = False

    def slots_waited(self, clock: Clock, slots: int) -> int:
        """Return through how many of the slots that have just ended a packet has waited."""
        if not self.waiting:
            return 0
        waited = min(clock.slot - clock.first_slot_from(self.busy_since_s), slots)
        # In a single slot, every packet that was there at its start may have been delivered.
        has_waited = clock.first_slot_from(self.oldest_s) < clock.slot
        return waited if waited > 1 or has_waited or self._replaced_s == clock.now else 0

    def start_sending(self, now_s: float) -> None:
        """Mark the queue's data as being on the air until `serve` is called."""

    def serve(self, bits: float, now_s: float) -> float:
        """Take away the bits that have arrived, and return those of whole packets."""
        return bits

    def drop_hopeless(self, soonest_s: float) -> None:
        """Drop the packets that would be late even if they were delivered at `soonest_s`."""

    def count_lost_block(self, bits: float) -> None:
        """Count another try for each packet of which a lost block of this size held a part."""


class PacketQueue(Queue):
    """A first-in, first-out queue. A packet that spans slots is delivered as its last one ends.

    `tell(event, packet, queued)` hears of each packet's "arrival", and of its "deliver" or "drop".
    """

    def __init__(self, sensor: int, traffic: Traffic, tell: Tell) -> None:
        super().__init__()
        self.packet_bits = float(traffic.packet_bits)
        self.deadline_s = math.inf if traffic.deadline_s is None else float(traffic.deadline_s)
        self.packet_j = float(traffic.packet_j)
        self.drops_late = bool(traffic.drop_late) and traffic.deadline_s is not None
        self.may_drop = traffic.may_drop_sent_bits
        self._sensor = sensor
        self._tell = tell
        self._room = int(traffic.queue_packets)
        self._keeps_newest = traffic.keep == "newest"
        self._packets: deque[Packet] = deque()
        self._numbered = 0
        self._head_sent_bits = 0.0
        self._is_on_air = False
        self._measure()

    def admit(self, now_s: float, slot_s: float, sensor_is_down: bool = False) -> None:
        """Take a new packet."""
        packet = Packet(self._sensor, self._numbered, now_s, now_s + self.deadline_s)
        self._numbered += 1
        if sensor_is_down:
            self._drop(packet, "down")
            return
        if len(self._packets) >= self._room and not self._keeps_newest:
            self._drop(packet, "full")
            return
        if not self._packets:
            self.busy_since_s = now_s
        if not self._is_on_air:  # a packet that is on the air cannot be taken back
            self._drop_oldest(keep=self._room - 1)
        self._packets.append(packet)
        self._measure()
        self._tell("arrival", packet, len(self._packets))
        if self.drops_late and self.deadline_s < slot_s:
            self.drop_hopeless(soonest_s=now_s + slot_s)

    def start_sending(self, now_s: float) -> None:
        self._is_on_air = True

    def packets_in(self, bits: float) -> int:
        """Return how many packets these bits would complete."""
        return math.floor((self._head_sent_bits + bits) / self.packet_bits + _WHOLE)

    def bits_of(self, packets: int) -> float:
        """Return the bits that complete so many packets."""
        return max(packets * self.packet_bits - self._head_sent_bits, 0.0)

    def serve(self, bits: float, now_s: float) -> float:
        size = self.packet_bits
        queued = len(self._packets)
        self._head_sent_bits += bits
        while self._packets and self._head_sent_bits >= size * (1 - _WHOLE):
            packet = self._packets.popleft()
            packet.delivered_s = now_s
            spills_over = self._head_sent_bits > size * (1 + _WHOLE)
            self._head_sent_bits = self._head_sent_bits - size if spills_over else 0.0
            self._tell("deliver", packet, len(self._packets))
        whole_bits = (queued - len(self._packets)) * size
        self._is_on_air = False
        if len(self._packets) > self._room:
            self._replaced_s = now_s
            self._drop_oldest(keep=self._room)
        self._measure()
        return whole_bits

    def drop_hopeless(self, soonest_s: float) -> None:
        while self._packets and self._packets[0].due_s + ON_TIME_S < soonest_s:
            self._head_sent_bits = 0.0
            self._drop(self._packets.popleft(), "deadline")
            self._measure()

    def count_lost_block(self, bits: float) -> None:
        reached = math.ceil((self._head_sent_bits + bits) / self.packet_bits - _WHOLE)
        for packet in itertools.islice(self._packets, reached):
            packet.tries += 1

    def _drop_oldest(self, keep: int) -> None:
        while len(self._packets) > keep:
            self._head_sent_bits = 0.0
            self._drop(self._packets.popleft(), "full")

    def _drop(self, packet: Packet, cause: str) -> None:
        packet.lost_to = cause
        self._tell("drop", packet, len(self._packets))

    def _measure(self) -> None:
        packets = self._packets
        self.waiting = len(packets)
        self.bits = max(len(packets) * self.packet_bits - self._head_sent_bits, 0.0)
        self.head_bits = self.packet_bits - self._head_sent_bits if packets else 0.0
        self.oldest_s = packets[0].arrived_s if packets else math.inf


class OnDemandQueue(PacketQueue):
    """Always offers one packet, which is made only when it is sent.

    To a scheduler, that packet has waited since the last delivery.
    """

    _delivered_s = 0.0

    def start_sending(self, now_s: float) -> None:
        if self.needs_packet:
            self._drop_oldest(keep=0)  # a fresh one replaces one of which nothing has arrived
            self.admit(now_s, slot_s=0.0)
        super().start_sending(now_s)

    def serve(self, bits: float, now_s: float) -> float:
        if self.packets_in(bits):
            self._delivered_s = now_s
        return super().serve(bits, now_s)

    def _measure(self) -> None:
        super()._measure()
        self.needs_packet = self._head_sent_bits == 0
        if not self._packets:
            self.bits = self.head_bits = self.packet_bits
            self.oldest_s = self._delivered_s


_FULL_BUFFER = Queue()  # it never changes, so all can share it


def queue_for(sensor: int, traffic: Traffic | None, tell: Tell) -> Queue:
    if traffic is None or isinstance(traffic, FullBuffer):
        return _FULL_BUFFER
    kind = OnDemandQueue if isinstance(traffic, OnDemandTraffic) else PacketQueue
    return kind(sensor, traffic, tell)
