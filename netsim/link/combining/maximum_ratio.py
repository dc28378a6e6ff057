"""Maximum-ratio combining, v = ĝ."""

from netsim._support.arrays import Complexes, Floats
from netsim.link.combining.base import Combiner, EstimatedSlot
from netsim.link.moments import Moments
from netsim.link.statistics import Statistics


class MaximumRatio(Combiner):
    """Maximum-ratio combining (MR) at each AP, v = ĝ, which is the paper's matched filter.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(1), np.ones((1, 1)))
        >>> slot = EstimatedSlot(active, np.array([[[1, 2j]]]), np.zeros((1, 1, 1, 1)))
        >>> MaximumRatio()(slot, np.ones(1)).tolist()
        [[[(1+0j), 2j]]]
    """

    central = False
    closed_form = "exact"

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return slot.estimates

    def without_draws(self, statistics: Statistics, power: Floats) -> Moments:
        return statistics.moments


class CentralMaximumRatio(Combiner):
    """Maximum-ratio combining, v = ĝ, at a CPU that knows the channel estimates of each slot.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(2), np.ones((1, 2)))
        >>> slot = EstimatedSlot(active, np.array([[[1, 0j], [1, 1]]]), np.zeros((1, 2, 1, 1)))
        >>> CentralMaximumRatio().sinr(slot, np.array([100.0, 100.0])).round(1).tolist()
        [1.0, 3.9]
    """

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return slot.estimates
