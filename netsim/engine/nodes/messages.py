"""What passes between the nodes in one slot."""

import sys
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.access import Order, Transmission
from netsim.engine.nodes.packets import Queue
from netsim.engine.nodes.wait_causes import Beliefs
from netsim.link.active import NO_CHOICES, Choices
from netsim.policies import Decision

_EVERYBODY = range(sys.maxsize)


class Reports(NamedTuple):
    """The reports that left the sensors at one edge, and were not lost."""

    slot: int  # they describe the start of this slot
    sensors: Ints
    values: Floats  # the reported rows of devices/sensor_state.py, by these sensors


@dataclass(slots=True)
class Broadcast:
    """The CPU's order for one slot: `order` for the sensors, and the whole decision for the APs."""

    order: Order
    decision: Decision
    grants: dict[int, Transmission]  # the order's, where no access rule can touch them
    sent_slot: int | None  # None in the first slots, for which no order can have arrived
    keep_j: dict[int, float] = field(default_factory=dict)  # for each sensor in θ
    guards_floors: bool = False  # whether a sender that is not in θ is to keep its floor
    choices: Choices = NO_CHOICES
    missed_by: Container[int] = frozenset()  # the control channel fills this in
    slots: int = 1  # for which the CPU means to send it, this one included
    beliefs: Beliefs | None = None  # only where the causes of waits are traced

    @classmethod
    def silence(cls, slot: int) -> "Broadcast":
        nothing = Decision(delta=0, theta=np.zeros(0, np.int64), xi=np.zeros(0))
        return cls(Order(slot, 0, {}, 0.0), nothing, {}, None, missed_by=_EVERYBODY)


class Heard(NamedTuple):
    """The sensors whose pilots the APs heard in one slot, with the link as it was for them."""

    sensors: Ints
    choices: Choices
    xi: Floats | None = None  # in an uplink slot
    eta: Floats | None = None  # in a charging slot with beams, L × senders


class Payload(NamedTuple):
    """The data that the CPU puts on one target's beam."""

    queue: Queue
    queue_bits: float  # all that it had when the slot began
    block_bits: float | None  # the size of its block, where the coding fixes that in advance
    split: float
    noise_w: float


class Reception(NamedTuple):
    """What a target received of its downlink data in one slot."""

    split: float
    sinr: float
    bits: float
    lost_bits: float
    cost_j: float  # of taking in the packets that became whole


@dataclass(slots=True)
class Outcome:
    """The result of a slot, or of each slot of a stretch. A dict has only the sensors concerned."""

    delta: int
    heard: Heard
    slots: int = 1
    is_traced: bool = False
    inner_charges_j: Floats | None = None  # at the edges within a stretch, as edges × sensors
    rf_j: dict[int, float] = field(default_factory=dict)
    harvest_j: dict[int, float] = field(default_factory=dict)  # what the harvester makes of that
    rate: dict[int, float] = field(default_factory=dict)  # that arrived, in bit/s/Hz
    bits: dict[int, float] = field(default_factory=dict)  # the same, of a queue or a block
    link_rate: dict[int, float] = field(default_factory=dict)  # that the link could carry
    instant_rate: dict[int, float] = field(default_factory=dict)  # under fading, for the trace
    lost_bits: dict[int, float] = field(default_factory=dict)  # of a block that did not arrive
    payloads: dict[int, Payload] = field(default_factory=dict)  # the downlink data that was sent
    received: dict[int, Reception] = field(default_factory=dict)  # and what came of it

    def harvested_shares(self, sensors: Ints) -> Floats:
        """Return the share of its RF input that each of these sensors passes to its harvester."""
        splits = {sensor: each.split for sensor, each in self.received.items()}
        return 1 - np.array([splits.get(sensor, 0.0) for sensor in sensors.tolist()])
