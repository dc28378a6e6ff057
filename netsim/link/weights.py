"""Step 5 of the link: the weights with which the CPU adds the outputs of local combiners."""

from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.link.moments import Moments
from netsim.parameters.parts import Part


class Weights(Part):
    """The base class of rules for the weights with which the CPU adds the APs' outputs.

    A plain function with the signature of `__call__` also works as `link.receiver`.

    Example:
        >>> def by_own_sinr(moments, xi):
        ...     return moments.gain.conj() / (moments.variance(xi) + 1e-300)
        >>> netsim.check(by_own_sinr)
        'by_own_sinr works as link.receiver on ...'
    """

    def __call__(self, moments: Moments, xi: Floats) -> Any:
        """Return the weights a of Σ_l a_lk·v_lkᴴy_l, L × Ka, or None for equal weights.

        `moments` describes the local combiners, and `xi` holds the Ka power fractions. The weights
        of APs that do not serve a sensor are ignored.
        """
        return self._delegate(moments, xi)


class EqualWeights(Weights):
    """The paper's receiver, in which the CPU adds the APs' outputs with equal weights.

    Example:
        >>> scenario = netsim.Scenario(link=netsim.Link(receiver=EqualWeights()))
        >>> with netsim.Simulation(scenario) as simulation:
        ...     print(simulation.state.link.estimate([0, 1]).weights(np.ones(2)))
        None
    """

    def __call__(self, moments: Moments, xi: Floats) -> None:
        return None


class Lsfd(Weights):
    """Large-scale fading decoding (LSFD): the weights that maximise each sensor's SINR.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.array([[1.0], [4.0]]))
        >>> Lsfd()(Statistics(active, gamma=active.gains).moments, np.ones(1)).round(2).tolist()
        [[1.0], [0.25]]
    """

    def __call__(self, moments: Moments, xi: Floats) -> Any:
        return moments.optimal_weights(xi)


class PartialLsfd(Weights):
    """Partial LSFD: the weights that would be optimal if only a sensor's neighbours transmitted.

    Two sensors are neighbours if they share a serving AP.

    Example:
        >>> gains = np.array([[1.0, 0.0], [1.0, 3.0], [0.0, 1.0]])
        >>> active = ActiveSet(netsim.Radio(), np.arange(2), gains, serving=gains == 1)
        >>> moments = Statistics(active, gamma=gains).moments
        >>> PartialLsfd()(moments, np.ones(2))[:, 0].round(2).tolist()  # ignores sensor 1
        [1.0, 1.0, 0.0]
    """

    def __call__(self, moments: Moments, xi: Floats) -> Any:
        return moments.optimal_weights(xi, among=moments.active.neighbours)


NAMED = {"mf": EqualWeights, "equal": EqualWeights, "lsfd": Lsfd, "partial-lsfd": PartialLsfd}


def is_equal(rule: Weights) -> bool:
    return type(rule).__call__ is EqualWeights.__call__


def checked_weights(rule: Weights, moments: Moments, xi: Floats) -> np.ndarray | None:
    weights = rule(moments, xi)
    if weights is None:
        return None
    if np.shape(weights) != moments.gain.shape or not np.isfinite(np.sum(weights)):
        raise ValueError(
            f"link.receiver must give finite weights, APs by active sensors: {moments.gain.shape}"
        )
    return np.array(weights)
