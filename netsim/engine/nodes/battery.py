"""One sensor's battery: its charge, what it can pay for, and its meters."""

from netsim.devices.energy import Costs

_ROUNDING = 1e-12  # the relative margin by which rounding cannot take a charge under a limit


class BatteryState:
    """All energies are in joules, and the costs are those of one slot.

    Attributes:
        level_j: The charge.
        down: Whether it ran empty, and has not yet recharged to the level for a restart.
    """

    def __init__(self, costs: Costs) -> None:
        """`costs` are those of this sensor alone."""
        self.pilot_j = _number(costs.pilot_j)
        self.floor_j = _number(costs.floor_j)
        self._circuit_j = _number(costs.circuit_j)
        self._transmit_j = _number(costs.transmit_j)  # at ξ = 1
        self._leak_j = _number(costs.leak_j)
        self._drain_j = self._leak_j + _number(costs.sleep_j)
        self._capacity_j = _number(costs.capacity_j)
        self._restart_j = _number(costs.restart_j)
        self.drains = self._drain_j > 0

        self.level_j = _number(costs.initial_j)
        self.down = self._is_empty()
        # Its meters, which count from the start of the run.
        self.harvested_j = 0.0
        self.ambient_j = 0.0
        self.spent_j = 0.0
        self.drained_j = 0.0
        self.overflow_j = 0.0
        self.outages = float(self.down)

    def affordable(self, xi: float, keep_j: float) -> tuple[float, float]:
        """The highest power up to ξ that leaves `keep_j`, and what a slot at that power costs."""
        spent_j = self.pilot_j + self._transmit_j * xi + self._circuit_j
        if keep_j > 0.0 and self.level_j - spent_j >= keep_j:
            return xi, spent_j
        limit_j = self.level_j - keep_j * (1.0 + _ROUNDING)
        spare_j = limit_j - self.pilot_j - self._circuit_j  # for radiating data
        if spare_j <= 0.0:
            return 0.0, self.pilot_j
        if xi * self._transmit_j >= spare_j * (1.0 - _ROUNDING):
            return min(xi, spare_j / self._transmit_j), limit_j
        return xi, spent_j

    def update(self, spent_j: float, harvest_j: float, ambient_j: float) -> float:
        """The paper's (17), b ← min(b − spent + harvested − drained, capacity).

        Returns how much of the RF harvest and the ambient energy found room.
        """
        stored_j = harvest_j + ambient_j
        level_j = self.level_j - spent_j + stored_j
        drained_j = self._leak_j if self.down else self._drain_j
        if drained_j > level_j:
            drained_j = level_j
        level_j -= drained_j
        if level_j > self._capacity_j:
            overflow_j = level_j - self._capacity_j
            self.overflow_j += overflow_j
            stored_j = max(stored_j - overflow_j, 0.0)
            level_j = self._capacity_j
        self.level_j = level_j
        self.harvested_j += stored_j
        self.ambient_j += ambient_j
        self.spent_j += spent_j
        self.drained_j += drained_j
        if self.down:
            self.down = self._is_empty() or level_j < self._restart_j
        elif level_j <= self.pilot_j and self._is_empty():
            self.down = True
            self.outages += 1
        return stored_j

    def _is_empty(self) -> bool:
        return self.level_j <= 0 or self.level_j < self.pilot_j


def _number(value: object) -> float:
    """As Python's own float, with which one sensor computes far faster than with NumPy's."""
    return value.item() if hasattr(value, "item") else float(value)  # type: ignore[arg-type]
