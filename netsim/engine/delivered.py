"""What one step of a simulation returns."""

from netsim._support.arrays import Bools, Floats
from netsim.devices import sensor_state
from netsim.policies import Decision


class Delivered:
    """What one slot brought. Each array has one entry a sensor, shape (K,).

    If the step took a stretch of several slots, the arrays and the energies are its totals.

    Attributes:
        slot: The slot's number, or that of a stretch's first.
        slots: How many slots the step took.
        decision: The `Decision` as it was carried out, with its defaults filled in. Where orders
            are late, it is that of an earlier step.
        radiated_j: What all the APs radiated, in J.
        consumed_j: What they and their fronthaul consumed, in J.

    >>> slot = netsim.Simulation("site_files").step()
    >>> slot.slot, slot.rate.shape
    (0, (12,))
    """

    __slots__ = ("_after", "_before", "consumed_j", "decision", "radiated_j", "slot", "slots")

    def __init__(
        self,
        slot: int,
        slots: int,
        decision: Decision,
        radiated_j: float,
        consumed_j: float,
        before: Floats,
        after: Floats,
    ) -> None:
        self.slot: int = slot
        self.slots: int = slots
        self.decision: Decision = decision
        self.radiated_j: float = radiated_j
        self.consumed_j: float = consumed_j
        self._before = before
        self._after = after

    def __repr__(self) -> str:
        totals = f"{self.rate.sum():.4g} bit/s/Hz, {self.harvested_j.sum():.4g} J harvested"
        return f"<netsim.Delivered slot {self.slot}: {totals}>"

    @property
    def rate(self) -> Floats:
        """The rate delivered, in bit/s/Hz; 0 for a sensor that did not send."""
        return self._gain(sensor_state.RATE_SUM)

    @property
    def harvested_j(self) -> Floats:
        """The energy stored, in J."""
        return self._gain(sensor_state.HARVESTED_J)

    @property
    def spent_j(self) -> Floats:
        """The energy spent on pilots, data and circuits, in J."""
        return self._gain(sensor_state.SPENT_J)

    @property
    def down(self) -> Bools:
        """Who has run empty, in this slot or before, and has not yet restarted."""
        return self._after[sensor_state.DOWN] > 0

    def _gain(self, row: int) -> Floats:
        return self._after[row] - self._before[row]
