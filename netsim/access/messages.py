"""The order that a sensor receives from the CPU, and the transmission with which it answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Transmission(NamedTuple):
    """What one sensor transmits in one slot: a pilot and, in an uplink slot, data.

    Attributes:
        xi: ξ, the power of its data as a fraction of the full uplink power ρu, from 0 to 1. At 0,
            and in any charging slot, the sensor sends only its pilot.
        bits: The size of its data block, in bits. The block either arrives whole, or is lost and
            stays in the queue. With None, the block has the size in the sensor's grant. If there is
            no such size, the sensor sends as much as the link carries, which needs a `link.coding`
            that loses no blocks.
        pilot: The index of the orthogonal pilot that it sends, from 0 to τ − 1. With None, the link
            assigns the pilot.

    Example:
        >>> Transmission(xi=0.5, bits=200)._replace(xi=0.25)
        Transmission(xi=0.25, bits=200, pilot=None)
    """

    xi: float = 0.0
    bits: float | None = None
    pilot: int | None = None


@dataclass(frozen=True, slots=True)
class Order:
    """The CPU's broadcast for one slot, as a sensor receives it.

    Attributes:
        slot: The number of the slot to which the order applies.
        delta: The slot's mode δ, which is 1 for a charging slot and 0 for an uplink slot.
        grants: The `Transmission` that the CPU requests from each sensor in the active set θ, keyed
            by sensor id.
        r: The target rate r, in bit/s/Hz, which every sensor adds to its rate backlog Y.

    Example:
        >>> order = Order(slot=0, delta=0, grants={7: Transmission(xi=0.1)}, r=0.0)
        >>> order.grants.get(7).xi, order.grants.get(8)
        (0.1, None)
    """

    slot: int
    delta: int
    grants: Mapping[int, Transmission]
    r: float
