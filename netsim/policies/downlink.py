"""What a policy sees of the data that waits at the CPU for the sensors."""

from dataclasses import dataclass

from netsim._support.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class DownlinkState:
    """The downlink queues at the start of a slot, which a policy finds in `state.downlink`.

    Every target of a charging slot gets its waiting data on its beam. The arrays have an entry for
    each of the K sensors, and are read-only.

    Attributes:
        queue_bits: The bits that wait; infinite for a full buffer, and 0 without downlink traffic.
        oldest_packet_s: The age of the oldest packet that waits, in seconds; 0 without one.
        rate_sum: The rates delivered so far in bit/s/Hz, summed over slots.
        deadline_s: The delay up to which a packet is on time, in seconds; infinite without one.
        queue_capacity_bits: The most bits that each queue holds.
        packet_j: The energy that a sensor spends to receive one packet, in joules.
        split: The share of its received power that a sensor decodes, unless a decision sets it.
        noise_w: The noise power of a sensor's decoder, in watts.

    Example:
        >>> scenario = netsim.Scenario(downlink_traffic="full-buffer", policy="round-robin")
        >>> state = netsim.Simulation(scenario).state
        >>> estimate = state.link.estimate([0, 1])
        >>> noise_w = state.downlink.noise_w[[0, 1]]
        >>> estimate.downlink_sinr(estimate.eta(0.5), split=0.2, noise_w=noise_w).shape
        (2,)
    """

    queue_bits: Floats
    oldest_packet_s: Floats
    rate_sum: Floats
    deadline_s: Floats
    queue_capacity_bits: Floats
    packet_j: Floats
    split: Floats
    noise_w: Floats
