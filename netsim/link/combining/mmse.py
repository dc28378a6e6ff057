"""MMSE and regularised zero-forcing at the CPU, over all the antennas that serve a sensor."""

from netsim._support.arrays import Complexes, Floats
from netsim.link.algebra import flat, hermitian_product
from netsim.link.combining.base import Combiner, EstimatedSlot
from netsim.link.combining.limits import after_nulling, central_limit
from netsim.link.fast.nulling import fast_nulling
from netsim.link.moments import Terms
from netsim.link.statistics import Statistics


class Mmse(Combiner):
    """Central MMSE combining, which maximises the SINR: v = (Σ_j p_j·ĝ_j·ĝ_jᴴ + Z)⁻¹·ĝ_k.

    Z is the covariance of the estimation errors and the noise. The estimates are stacked over the
    APs that serve sensor k.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(2), np.ones((1, 2)))
        >>> slot = EstimatedSlot(active, np.array([[[1, 0j], [1, 1]]]), np.zeros((1, 2, 1, 1)))
        >>> Mmse().sinr(slot, np.array([100.0, 100.0])).round(1).tolist()
        [50.2, 101.0]
    """

    closed_form = "rayleigh-all"

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return fast_nulling(slot, power, None, with_error=True)

    def sinr(self, slot: EstimatedSlot, power: Floats) -> Floats:
        if slot.active.serving is not None or type(self).__call__ is not Mmse.__call__:
            return super().sinr(slot, power)
        # When every AP serves every sensor, one inverse gives all SINRs without any vectors.
        estimates = slot.estimates.swapaxes(0, 1)
        whitened = slot.whitened(power).swapaxes(0, 1)
        gram = hermitian_product(flat(estimates), flat(whitened))
        return power * after_nulling(gram, power)[0]

    def without_draws(self, statistics: Statistics, power: Floats) -> Terms:
        """Return the limit for many antennas for these `statistics`, linearised at `power`.

        The terms are the tangent of p / SINR. That ratio is concave in p, so the tangent
        understates the SINR at other powers, and an optimiser can rely on it.
        """
        return central_limit(statistics, power)


class PartialMmse(Combiner):
    """Partial MMSE combining (P-MMSE) at the CPU, which suppresses only a sensor's neighbours.

    Two sensors are neighbours if they share a serving AP. The work for one sensor therefore does
    not grow with the size of the network.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=1), np.arange(2), np.ones((2, 2)))
        >>> active.serving = np.eye(2, dtype=bool)  # the two sensors are not neighbours
        >>> slot = EstimatedSlot(active, np.ones((2, 2, 1), complex), np.zeros((2, 2, 1, 1)))
        >>> PartialMmse()(slot, np.array([3.0, 9.0]))[:, :, 0].real.round(2).tolist()
        [[0.25, 0.0], [0.0, 0.1]]
    """

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return fast_nulling(slot, power, slot.active.neighbours, with_error=True)


class PartialRzf(Combiner):
    """Partial regularised zero-forcing (P-RZF) at the CPU: v = (Σ_j p_j·ĝ_j·ĝ_jᴴ + I)⁻¹·ĝ_k.

    The sum runs over the sensors that share a serving AP with sensor k. Unlike `PartialMmse`, this
    combiner ignores the estimation errors.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=1), np.arange(1), np.ones((1, 1)))
        >>> slot = EstimatedSlot(active, np.ones((1, 1, 1), complex), np.full((1, 1, 1, 1), 9.0))
        >>> PartialRzf()(slot, np.array([3.0])).real.tolist()
        [[[0.25]]]
    """

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return fast_nulling(slot, power, slot.active.neighbours, with_error=False)
