"""The base class of combiners, and the channel knowledge that a combiner receives."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from netsim._support.arrays import Complexes, Floats, divide
from netsim.link.active import ActiveSet
from netsim.link.algebra import apply, flat, hermitian_inverse, squared
from netsim.link.fast.clustered import is_sparse
from netsim.link.moments import Moments, Terms
from netsim.link.statistics import Statistics
from netsim.parameters.parts import Part
from netsim.parameters.shortcuts import holds


@dataclass(frozen=True, eq=False)
class EstimatedSlot:
    """What the receiver knows in one drawn slot, which is the input of a `Combiner`.

    All powers are divided by the thermal noise power.

    Args:
        active: The slot's active sensors, and which APs serve them.
        estimates: The channel estimates ĝ, L × Ka × N.
        error: The covariance E of the estimation error g − ĝ, L × Ka × n × n. Here n is N, or 1 if
            E is a multiple of the identity. With a distortion, E includes the noise that each unit
            of that sensor's power adds.
        noise: The noise variance when no sensor transmits. It is 1, or with a distortion one value
            for each AP.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(1), np.ones((1, 1)))
        >>> slot = EstimatedSlot(active, np.ones((1, 1, 2)), error=np.full((1, 1, 1, 1), 0.5))
        >>> slot.unknown(np.array([4.0])).tolist()
        [[[3.0, 0.0], [0.0, 3.0]]]
    """

    active: ActiveSet
    estimates: Complexes
    error: np.ndarray
    noise: Any = 1.0
    # A cache of Z⁻¹, shared by the drawn slots of one active set that have the same error.
    _memory: dict[Any, Any] = field(default_factory=dict, repr=False)

    def unknown(self, power: Floats, *, compact: bool = False) -> np.ndarray:
        """Return Z = Σ_j p_j·E_j + noise·I, the covariance of estimation errors and noise.

        The result is L × N × N, or with `compact` L × n × n like the error. `power` holds the Ka
        normalised powers p, or is L × Ka if each AP counts different sensors.
        """
        unknown = unexplained(self.error, self.noise, np.asarray(power)[..., None, :])[:, 0]
        antennas = self.estimates.shape[-1]
        return unknown if compact or unknown.shape[-1] == antennas else unknown * np.eye(antennas)

    def whitened(self, power: Floats) -> Complexes:
        """Return Z⁻¹·ĝ, L × Ka × N, for the Ka normalised powers in `power`."""
        key = power.tobytes()
        inverse = self._memory.get(key)
        if inverse is None:
            inverse = hermitian_inverse(self.unknown(power, compact=True))
            self._memory.clear()
            self._memory[key] = inverse
        return apply(inverse[None], self.estimates.swapaxes(0, 1)).swapaxes(0, 1)


def unexplained(error: np.ndarray, noise: Any, powers: Floats) -> np.ndarray:
    """Return Σ_j p_j·E_j + noise·I for each AP l and set of powers i, indexed [l, i].

    `powers` is indexed [l, i, j], or [i, j] if all APs use the same sets.
    """
    aps, count, size, _ = error.shape
    entries = error.reshape(aps, count, size * size)
    if entries.dtype == complex and entries.strides[-1] == entries.itemsize:
        summed = (powers @ entries.view(float)).view(complex)  # a real product takes half the time
    else:
        summed = powers @ entries
    summed = summed.astype(np.result_type(summed, float), copy=False)
    summed[:, :, :: size + 1] += np.reshape(noise, (-1, 1, 1))
    return summed.reshape(aps, -1, size, size)


class Combiner(Part):
    """The base class of receive combiners, which choose the vectors v that are applied as vᴴy.

    A combiner is *local* if each AP combines its own antennas, and *central* if the CPU combines
    all of them. A plain function with the signature of `__call__` works as a central combiner.

    Example:
        >>> class Normalised(Combiner):
        ...     central = False
        ...
        ...     def __call__(self, slot, power):
        ...         size = np.linalg.norm(slot.estimates, axis=2, keepdims=True)
        ...         return slot.estimates / (size + 1e-300)
        >>> netsim.check(Normalised())
        'Normalised works as link.combiner on ...'
    """

    central: ClassVar[bool] = True
    """True if the CPU combines and knows the estimates, so that each slot has its own rate.

    False if each AP combines its own antennas, and the CPU knows only their statistics.
    """
    closed_form: ClassVar[str | None] = None
    """The conditions under which `without_draws` is valid, or None if it never is.

    "exact" means that it is always valid. "rayleigh" means that it is an approximation for Rayleigh
    fading with LMMSE estimates, and "rayleigh-all" also requires every AP to serve every sensor. A
    subclass that overrides `__call__` or `sinr` must set this again.
    """

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Any:
        """Return the combining vectors v for one `slot`, L × Ka × N.

        `power` holds each sensor's normalised power p = ξρu/σ². A sensor with p = 0 needs vectors
        too. The vectors of APs that do not serve a sensor are ignored.
        """
        return self._delegate(slot, power)

    def without_draws(self, statistics: Statistics, power: Floats) -> Moments | Terms:
        """Return the mean over the fading in closed form, for these `statistics` and `power`.

        A central combiner returns `Terms`, and a local one returns `Moments`.
        """
        return self._delegate(statistics, power, method="without_draws")

    def sinr(self, slot: EstimatedSlot, power: Floats) -> Floats:
        """Return a central combiner's Ka SINRs in one `slot`, at the normalised `power`.

        The SINR is p_k·|vᴴĝ_k|² / (Σ_j≠k p_j·|vᴴĝ_j|² + vᴴZv). The caller applies the distortion of
        the sensor's own transmitter afterwards.
        """
        v = vectors(self, slot, power)
        heard = squared(amplitudes_heard(slot, v)) * power
        signal = heard.diagonal().copy()
        np.fill_diagonal(heard, 0)
        spread = apply(slot.unknown(power, compact=True)[None], v)  # Z·v
        unknown = np.einsum("ki,ki->k", flat(v).conj(), flat(spread)).real
        return divide(signal, heard.sum(axis=1) + unknown)


def closed_form_of(combiner: Combiner) -> str | None:
    """Return the combiner's `closed_form`, or None if it overrides the code that it describes."""
    stated_for = next(kind for kind in type(combiner).__mro__ if "closed_form" in vars(kind))
    definitions = ["__call__", "sinr"] if combiner.central else ["__call__"]
    if combiner.central != getattr(stated_for, "central", combiner.central):
        definitions.append("central")
    shortcuts = ("closed_form", "without_draws")
    if any(holds(combiner, shortcut, *definitions) for shortcut in shortcuts):
        return combiner.closed_form
    return None


def works_as(combiner: Combiner, kind: type[Combiner]) -> bool:
    """Return whether the combiner is a `kind` that has not overridden any of its definition."""
    own = type(combiner)
    return own.__call__ is kind.__call__ and own.sinr is kind.sinr and own.central == kind.central


def amplitudes_heard(slot: EstimatedSlot, v: Complexes) -> Complexes:
    """Return v_kᴴ·ĝ_j indexed [k, j], where `v` is the result of `vectors`."""
    estimates = slot.estimates.swapaxes(0, 1)
    if not is_sparse(slot.active):
        return flat(v).conj() @ flat(estimates).T
    clusters = enumerate(map(np.flatnonzero, slot.active.served.T))
    return np.array([flat(estimates[:, aps]) @ v[k, aps].conj().ravel() for k, aps in clusters])


def vectors(combiner: Combiner, slot: EstimatedSlot, power: Floats) -> Complexes:
    """Return a combiner's validated vectors, Ka × L × N, with 0 on links that are not served."""
    v = np.asarray(combiner(slot, power))
    due = slot.estimates.shape
    if v.shape != due or not np.isfinite(v.sum()):
        given = "values that are not finite" if v.shape == due else f"the shape {v.shape}"
        raise ValueError(
            f"link.combiner must give finite vectors in the shape of the estimates, {due}, "
            f"but gave {given}"
        )
    return np.ascontiguousarray(v.swapaxes(0, 1) * slot.active.served.T[:, :, None], complex)
