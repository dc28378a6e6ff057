"""Step 2 of the link: which APs serve each sensor, both with beams and in the uplink."""

from typing import Any, ClassVar

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet
from netsim.parameters.fields import whole
from netsim.parameters.parts import Part


class Serving(Part):
    """The base class of rules that decide which APs serve each active sensor.

    A plain function with the signature of `__call__` also works as `link.serving`.

    Example:
        >>> def within_10_db(active):
        ...     return active.gains >= active.gains.max(axis=0) / 10
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.array([[1e-9], [5e-8], [9e-9]]))
        >>> within_10_db(active).ravel().tolist()
        [False, True, True]
    """

    needs_pilot_index: ClassVar[bool] = False
    """Whether the rule works only with orthogonal pilots."""

    def __call__(self, active: ActiveSet) -> Any:
        """Return an L × Ka mask of which AP serves which `active` sensor, or None for all."""
        return self._delegate(active)


class AllAps(Serving):
    """The paper's rule, in which every AP serves every active sensor.

    Example:
        >>> AllAps()(ActiveSet(netsim.Radio(), np.arange(1), np.ones((1, 1)))) is None
        True
    """

    def __call__(self, active: ActiveSet) -> None:
        return None


class StrongestAps(Serving):
    """Each sensor is served by the APs with the highest gains to it.

    Args:
        count: The number of APs that serve each sensor.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.array([[1e-9], [5e-9], [3e-9]]))
        >>> StrongestAps(count=2)(active).ravel().tolist()
        [False, True, True]
    """

    count: int = whole(10)

    def __call__(self, active: ActiveSet) -> Bools:
        rows = active.gains.T
        count = min(self.count, len(active.gains))
        strongest = np.argpartition(-rows, count - 1, axis=1)[:, :count]
        serving = np.zeros(rows.shape, bool)
        np.put_along_axis(serving, strongest, True, axis=1)
        return serving.T


class DynamicClusters(Serving):
    """User-centric clusters, in which each AP serves about one sensor per pilot.

    Each sensor is served by its strongest AP. Each AP also serves the strongest sensor on each
    pilot, so the rule needs orthogonal pilots. This is Algorithm 4.1 of Demir, Björnson and
    Sanguinetti's "Foundations of User-Centric Cell-Free Massive MIMO".

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(2), np.array([[3e-9, 1e-9], [1e-9, 2e-9]]))
        >>> active.pilot_index = np.array([0, 0])
        >>> DynamicClusters()(active).tolist()
        [[True, False], [False, True]]
    """

    needs_pilot_index = True

    def __call__(self, active: ActiveSet) -> Bools:
        index = active.pilot_index
        if index is None:
            raise ValueError(
                "link.serving=clusters needs orthogonal pilots, such as link.pilots=assigned"
            )
        rows = np.ascontiguousarray(active.gains.T, float)
        serving = _strongest_on_each_pilot(rows, np.ascontiguousarray(index, np.int64))
        serving[np.arange(len(rows)), rows.argmax(axis=1)] = True
        return serving.T


@kernel("f2 i1")
def _strongest_on_each_pilot(gains: Floats, index: Ints) -> Bools:
    count, aps = gains.shape
    strongest = np.full((index.max() + 1, aps), -1)
    for k in range(count):
        for ap in range(aps):
            rival = strongest[index[k], ap]
            if rival < 0 or gains[k, ap] > gains[rival, ap]:
                strongest[index[k], ap] = k
    serving = np.empty((count, aps), np.bool_)
    for k in range(count):
        for ap in range(aps):
            serving[k, ap] = strongest[index[k], ap] == k
    return serving


NAMED = {"all": AllAps, "clusters": DynamicClusters, "strongest": StrongestAps}


def check_serving(source: str, given: Any, shape: tuple[int, ...]) -> Bools | None:
    """Return a validated mask of serving APs, or None if every AP serves every sensor."""
    if given is None:
        return None
    serving = np.asarray(given)
    if serving.shape != shape or not (serving.dtype == bool or np.isin(serving, (0, 1)).all()):
        raise ValueError(
            f"{source} must give true or false for each AP and active sensor, "
            f"in the shape {shape}, not {serving.dtype} of the shape {serving.shape}"
        )
    return None if serving.all() else np.array(serving.T, dtype=bool, order="C").T
