"""A sensor as its own access rule sees it."""

from functools import cached_property
from typing import Any

import numpy as np

from netsim.devices import Radio, sensor_state
from netsim.parameters.fields import check_real


class Sensor:
    """What a sensor knows of itself. netsim makes one for each, and gives it to `access`.

    Attributes:
        id: Its id, from 0.
        radio: The scenario's `Radio`.
        memory: Its own notes, empty at the start of each run.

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
        """Its own seeded random stream."""
        return self._node.streams.get("access", self.id)

    @property
    def time_s(self) -> float:
        """The simulated time, in s."""
        return self._node.clock.now

    @property
    def battery_j(self) -> float:
        """Its charge at the start of the slot, in J."""
        return self._node.state[sensor_state.BATTERY_J]

    @property
    def floor_j(self) -> float:
        """The paper's b0, in J."""
        return self._node.state[sensor_state.FLOOR_J]

    @property
    def down(self) -> bool:
        """Whether it has run empty and not yet restarted. It then sends no data."""
        return bool(self._node.state[sensor_state.DOWN])

    @property
    def x_j(self) -> float:
        """Its energy backlog X, in J."""
        return self._node.state[sensor_state.X_J]

    @property
    def y(self) -> float:
        """Its rate backlog Y, in bit/s/Hz."""
        return self._node.state[sensor_state.Y]

    @property
    def queue_bits(self) -> float:
        """The data waiting; infinite when its buffer is always full."""
        return self._node.queue.bits

    @property
    def packet_bits(self) -> float:
        """What is left to send of its oldest packet; 0 if it has none."""
        return self._node.queue.head_bits

    @property
    def oldest_packet_s(self) -> float:
        """The age of its oldest packet, in s; 0 if it has none."""
        return max(self.time_s - self._node.queue.oldest_s, 0.0)

    @property
    def deadline_s(self) -> float:
        """The delay up to which its packets are on time, in s; infinite if they always are."""
        return self._node.queue.deadline_s

    @property
    def delivered_bits(self) -> float:
        """What the CPU received from it in the last slot: 0 after silence or a lost block."""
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
        """An event that an access rule can yield, to take this many `seconds` over its answer.

        Until it answers, the sensor neither reports nor hears. An answer that comes after the
        slot's pilots have ended is too late.
        """
        return self._node.clock.timeout(check_real("the time to wait", seconds))
