"""The reference implementation of the central combiners that null interference."""

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats
from netsim.link.algebra import flat, hermitian_product
from netsim.link.combining.base import EstimatedSlot, unexplained


def nulling(slot: EstimatedSlot, power: Floats, among: Bools | None, with_error: bool) -> Complexes:
    """Return v_k = (Ĝ·P·Ĝᴴ + Z)⁻¹·ĝ_k for each sensor k, L × Ka × N.

    Ĝ holds the estimates of the sensors in row k of `among`, at the APs that serve k. Z is I unless
    `with_error` is set. The vector is computed as Z⁻¹Ĝ·(I + P·ĜᴴZ⁻¹Ĝ)⁻¹·e_k, so the work for a
    sensor depends only on the numbers of its own APs and neighbours.
    """
    estimates = slot.estimates.swapaxes(0, 1)
    served = slot.active.served.T
    noise = np.broadcast_to(slot.noise, served.shape[1])
    common = slot.whitened(power).swapaxes(0, 1) if with_error and among is None else None
    v = np.zeros(estimates.shape, complex)
    for k in np.flatnonzero(served.any(axis=1)):
        aps = served[k].nonzero()[0]
        others = np.arange(len(power)) if among is None else among[k].nonzero()[0]
        known = estimates[others[:, None], aps]  # Ĝ indexed [j, l, n]
        if not with_error:
            whitened = known
        elif common is not None:
            whitened = common[:, aps]
        else:
            errors = slot.error[aps[:, None], others]
            unknown = unexplained(errors, noise[aps], power[None, others])[:, 0]
            whitened = _whitened(unknown, known)
        system = power[others, None] * hermitian_product(flat(known), flat(whitened))
        system.flat[:: len(others) + 1] += 1
        mix = np.linalg.solve(system, others == k)
        v[k, aps] = (mix @ flat(whitened)).reshape(len(aps), -1)
    return v.swapaxes(0, 1)


def _whitened(unknown: np.ndarray, known: Complexes) -> Complexes:
    if unknown.shape[-1] == 1:
        return known / unknown[:, 0]
    return (known.swapaxes(0, 1) @ np.linalg.inv(unknown).mT).swapaxes(0, 1)
