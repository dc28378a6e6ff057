"""Traffic models, which say when packets arrive in a sensor's queue.

In a scenario without traffic every sensor always has data to send, as in the paper.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from netsim._support.errors import InputError
from netsim.parameters.fields import Params, choice, flag, positive, real, whole
from netsim.parameters.paths import settings


class Traffic(Params):
    """The base class of traffic models, in which packets of one size arrive in a finite queue.

    To write your own pattern of arrivals, subclass it and define `arrivals`.

    Args:
        packet_bits: The size of every packet, in bits.
        queue_packets: The number of packets that the queue can hold.
        deadline_s: The longest delay at which a packet is still on time, in s. By default there is
            no deadline.
        drop_late: Whether a packet is dropped once it can no longer be on time.
        keep: Which packets a full queue keeps. With "oldest" a new packet is lost, and with
            "newest" it replaces the oldest one.
        packet_j: The energy in J that a sensor spends to measure and create one packet, or to
            receive one on the downlink. If a sensor cannot pay for a new packet, the packet counts
            as lost.

    Example:
        >>> class Burst(netsim.devices.Traffic):
        ...     def arrivals(self, sensor, rng):
        ...         return iter([1.0, 1.0, 1.0])
        >>> scenario = netsim.Scenario(traffic=Burst(queue_packets=2), slots=6)
        >>> netsim.run(scenario).summary["packets_lost"]  # one at each of the 200 sensors
        200
    """

    packet_bits: float = positive(1e6)
    queue_packets: int = whole(50)
    deadline_s: float | None = positive(None)
    drop_late: bool = flag(False)
    keep: str = choice("oldest", "oldest", "newest")
    packet_j: float = real(0.0)

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        """Yield the arrival times of one `sensor`'s packets in seconds, in order.

        `rng` is a seeded random generator that belongs to this sensor.
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a method arrivals(self, sensor, rng)"
        )

    def check_fit(self, sensors: int) -> None:
        """Raise `InputError` if this traffic does not suit a site with this many `sensors`."""

    @property
    def mean_gap_s(self) -> float | None:
        """The mean time between one sensor's packets in s, or None if it is not known.

        A run that is shorter than this cannot be judged healthy.
        """
        return None

    @property
    def queue_bits(self) -> float:
        """The capacity of the queue, in bits."""
        return self.queue_packets * self.packet_bits

    @property
    def may_drop_sent_bits(self) -> bool:
        """Whether a packet can be dropped when a part of it has already been delivered."""
        return self.keep == "newest" or (self.drop_late and self.deadline_s is not None)


class PeriodicTraffic(Traffic):
    """Traffic in which each sensor gets one packet in every period.

    It also takes the arguments of `Traffic`.

    Args:
        period_s: The time between a sensor's packets, in seconds.
        synchronised: Whether every sensor's first packet arrives at time 0. Otherwise each sensor
            has its own random phase.

    Example:
        >>> times = netsim.devices.PeriodicTraffic(period_s=2, synchronised=True).arrivals(0, None)
        >>> next(times), next(times)
        (0.0, 2.0)
    """

    period_s: float = real(5.0, least=1e-6)
    synchronised: bool = flag(False)

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        phase = 0.0 if self.synchronised else rng.random()
        return ((n + phase) * self.period_s for n in itertools.count())

    @property
    def mean_gap_s(self) -> float:
        return self.period_s


class PoissonTraffic(Traffic):
    """Traffic in which each sensor's packets arrive as an independent Poisson process.

    It also takes the arguments of `Traffic`.

    Args:
        rate_hz: The mean number of packets per second at each sensor.

    Example:
        >>> times = netsim.devices.PoissonTraffic(rate_hz=2).arrivals(0, np.random.default_rng(1))
        >>> round([next(times) for _ in range(20_000)][-1], -3)
        10000.0
    """

    rate_hz: float = positive(0.2, most=1e6)

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        return itertools.accumulate(rng.exponential(1 / self.rate_hz) for _ in itertools.count())

    @property
    def mean_gap_s(self) -> float:
        return 1 / self.rate_hz


class OnDemandTraffic(Traffic):
    """Traffic in which a sensor creates a fresh packet whenever it is scheduled to send.

    This is the generate-at-will model of studies on the age of information. It takes the arguments
    of `Traffic`. The packet is created at the start of its slot. A policy always sees one packet,
    which has been waiting since the last delivery, so a deadline also bounds the time between two
    deliveries.

    Example:
        >>> traffic = netsim.devices.OnDemandTraffic(packet_bits=200)
        >>> netsim.Simulation(netsim.Scenario(traffic=traffic)).state.queue_bits[:2].tolist()
        [200.0, 200.0]
    """

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        return iter(())


class FullBuffer(Traffic):
    """Unlimited downlink data, for studies of the rate. It has no packets and needs no settings.

    It is only for `downlink_traffic`. On the uplink, a scenario without `traffic` has full buffers.

    Example:
        >>> endless = netsim.Scenario(downlink_traffic="full-buffer", policy="round-robin", slots=1)
        >>> netsim.run(endless).summary["downlink.mean_rate"] > 0
        True
    """

    def _check(self) -> None:
        for name, default in settings(Traffic()).items():
            if getattr(self, name) != default:
                raise InputError(f"a full buffer has no packets, so it takes no {name}")

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        return iter(())

    @property
    def queue_bits(self) -> float:
        return math.inf


def most_packets_in_a_slot(sensors: int) -> int:
    """Return the most packets that may arrive in one slot, at all sensors together."""
    return 200_000 + 100 * sensors


# recorded_traffic.py adds "recorded".
NAMED: dict[str, type[Traffic]] = {
    "periodic": PeriodicTraffic,
    "poisson": PoissonTraffic,
    "on-demand": OnDemandTraffic,
    "full-buffer": FullBuffer,
}
