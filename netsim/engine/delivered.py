"""What one step of a simulation returns."""

from netsim._support.arrays import Bools, Floats
from netsim.devices import sensor_state
from netsim.policies import Decision


class Delivered:
    """The energy and data of one slot, as `Simulation.step` returns them.

    Each array has an entry for each of the K sensors.

    If the step took a stretch of several slots, the arrays and the energies are its totals.

    Attributes:
        slot: The number of the slot, or of the first slot of a stretch.
        slots: How many slots the step took.
        decision: The `Decision` as it was carried out, with its defaults filled in. Where orders
            are late, it is that of an earlier step.
        radiated_j: The energy that all the APs radiated, in J.
        consumed_j: The energy that the APs and their fronthaul consumed, in J.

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
        """The rate that each sensor delivered, in bit/s/Hz; 0 for one that did not send."""
        return self._gain(sensor_state.RATE_SUM)

    @property
    def harvested_j(self) -> Floats:
        """The energy that each sensor stored, in J."""
        return self._gain(sensor_state.HARVESTED_J)

    @property
    def spent_j(self) -> Floats:
        """The energy that each sensor spent on pilots, data and circuits, in J."""
        return self._gain(sensor_state.SPENT_J)

    @property
    def down(self) -> Bools:
        """Which sensors have run empty, in this slot or before, and have not yet restarted."""
        return self._after[sensor_state.DOWN] > 0

    def _gain(self, row: int) -> Floats:
        return self._after[row] - self._before[row]
