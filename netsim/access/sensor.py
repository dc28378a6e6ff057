"""The view of a sensor that its access rule receives."""

from functools import cached_property
from typing import Any

import numpy as np

from netsim.devices import Radio, sensor_state
from netsim.parameters.fields import check_real


class Sensor:
    """What a sensor knows about itself. netsim creates one per sensor for the access rule.

    Attributes:
        id: The sensor's id, counted from 0.
        radio: The scenario's radio parameters.
        memory: A dictionary for the rule's own state, which is empty at the start of each run.

    Example:
        >>> def only_when_rich(sensor, order):
        ...     is_rich = sensor.battery_j > 2 * sensor.floor_j
        ...     return order.grants.get(sensor.id) if order.delta or is_rich else None
        >>> netsim.run(netsim.Scenario(access=only_when_rich, slots=9)).summary["mean_rate"]
        0.0
    """

    def __init__(self, node: Any, radio: Radio) -> None:
        self.id: int = node.index
        self.radio = radio
        self.memory: dict[str, Any] = {}
        self._node = node

    @cached_property
    def rng(self) -> np.random.Generator:
        """The sensor's own random generator, seeded from the scenario's seed."""
        return self._node.streams.get("access", self.id)

    @property
    def time_s(self) -> float:
        """The simulated time, in s."""
        return self._node.clock.now

    @property
    def battery_j(self) -> float:
        """The battery's charge at the start of the slot, in J."""
        return self._node.state[sensor_state.BATTERY_J]

    @property
    def floor_j(self) -> float:
        """The minimum charge that the battery should keep (the paper's b0), in J."""
        return self._node.state[sensor_state.FLOOR_J]

    @property
    def down(self) -> bool:
        """Whether the sensor has run empty and not yet restarted, so that it sends no data."""
        return bool(self._node.state[sensor_state.DOWN])

    @property
    def x_j(self) -> float:
        """The sensor's energy backlog X, in J."""
        return self._node.state[sensor_state.X_J]

    @property
    def y(self) -> float:
        """The sensor's rate backlog Y, in bit/s/Hz."""
        return self._node.state[sensor_state.Y]

    @property
    def queue_bits(self) -> float:
        """The bits in the sensor's queue, or infinity if its buffer is always full."""
        return self._node.queue.bits

    @property
    def packet_bits(self) -> float:
        """The unsent bits of the sensor's oldest packet, or 0 if it has no packet."""
        return self._node.queue.head_bits

    @property
    def oldest_packet_s(self) -> float:
        """The age of the sensor's oldest packet in s, or 0 if it has no packet."""
        return max(self.time_s - self._node.queue.oldest_s, 0.0)

    @property
    def deadline_s(self) -> float:
        """The longest delay at which a packet is on time, in s, or infinity for no deadline."""
        return self._node.queue.deadline_s

    @property
    def delivered_bits(self) -> float:
        """The bits that reached the CPU in the last slot, or 0 after silence or a lost block."""
        return self._node.last_rate * self.radio.bandwidth_hz * self.radio.slot_s

    def record(self, name: str, value: float) -> None:
        """Record a metric of your own for this sensor.

        The table of sensors has the mean of each one's values in the measured slots, and the
        summary that of all of them. A `netsim.Metric` of that name can choose another reduction.

        Args:
            name: Its key in the summary, and its column in the table.
            value: One number.
        """
        self._node.recordings.of_sensor(name, value, self.id)

    def wait(self, seconds: float) -> Any:
        """Return an event that an access rule can yield to delay its answer by `seconds`.

        While it waits, the sensor sends no reports and receives no orders. An answer that comes
        after the slot's pilots have ended misses that slot.
        """
        return self._node.clock.timeout(check_real("the time to wait", seconds))
