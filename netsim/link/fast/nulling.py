"""The vectors of `combining.nulling`, computed for all sensors at once."""

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats
from netsim.link.algebra import flat, from_mixed, hermitian_inverse, hermitian_product
from netsim.link.combining.base import EstimatedSlot, unexplained
from netsim.link.combining.nulling import nulling
from netsim.link.moments.listed import ServedLinks

# The number of matrix entries held at a time. More is faster, but takes more memory.
_BLOCK_ENTRIES = 4_000_000
_MOST_SENSORS = 300  # the most sensors for which one matrix each is held at once
_DENSE_SHARE = 0.5  # dense products are faster if this fraction of the pairs are neighbours


def fast_nulling(
    slot: EstimatedSlot, power: Floats, among: Bools | None, with_error: bool
) -> Complexes:
    """Return the result of `nulling` by the fastest method for this slot, which may be itself."""
    count = len(power)
    served = slot.active.served
    if among is not None and among.all():
        among = None
    one_system = among is None and slot.active.serving is None
    dense = count <= _MOST_SENSORS and (among is None or among.mean() > _DENSE_SHARE)
    if not (one_system or dense):
        return nulling(slot, power, among, with_error)
    if among is not None and with_error:
        if np.count_nonzero(served) * count**2 > _BLOCK_ENTRIES:
            return nulling(slot, power, among, with_error)
        return _link_by_link(slot, power * among)
    estimates = slot.estimates.swapaxes(0, 1)
    whitened = slot.whitened(power).swapaxes(0, 1) if with_error else estimates
    if one_system:
        gram = hermitian_product(flat(estimates), flat(whitened))
        mixes = np.linalg.inv(np.eye(count) + power[:, None] * gram).T
    else:
        mixes = _mixes(_from_each_ap(slot, whitened), power if among is None else power * among)
    v = (mixes @ flat(whitened)).reshape(estimates.shape)
    return v.swapaxes(0, 1) * served[:, :, None]


def _from_each_ap(slot: EstimatedSlot, whitened: Complexes) -> Floats:
    """Return each sensor's ĜᴴZ⁻¹Ĝ in mixed form, from one matrix product per AP."""
    aps, count, _ = slot.estimates.shape
    served = slot.active.served.astype(float)
    left = slot.estimates.astype(complex, order="C").view(float)
    right = np.multiply(whitened.swapaxes(0, 1), 1 + 1j, order="C").view(float)
    grams = np.zeros((count, count * count))
    step = max(_BLOCK_ENTRIES // count**2, 1)
    for first in range(0, aps, step):
        some = slice(first, first + step)
        grams += served[some].T @ flat(left[some] @ right[some].mT)
    return grams


def _link_by_link(slot: EstimatedSlot, powers: Floats) -> Complexes:
    """Return the vectors when sensor k counts row k of `powers`, so each link has its own Z."""
    links = ServedLinks(slot.active)
    count = len(powers)
    unknown = links.listed(unexplained(slot.error, slot.noise, powers[links.members]))
    inverse = hermitian_inverse(unknown) * (1 + 1j)  # as in hermitian_product
    estimates = slot.estimates.astype(complex, order="C")
    starts = links.sensors.searchsorted(np.arange(count + 1))
    grams = np.zeros((count, count * count))
    for k in np.flatnonzero(np.diff(starts)):
        own = slice(starts[k], starts[k + 1])
        known = estimates[links.aps[own]]  # indexed [l, j, n]
        turned = _whitened(inverse[own], known)
        grams[k] = (known.view(float) @ turned.view(float).mT).sum(axis=0).ravel()
    mixes = _mixes(grams, powers) / (1 + 1j)
    mixed = links.listed(mixes[links.members] @ estimates)  # Ĝ·mix_k on each link
    v = np.zeros(estimates.shape, complex)
    v[links.aps, links.sensors] = _whitened(inverse, mixed[:, None, :])[:, 0]
    return v


def _whitened(inverse: Complexes, vectors: Complexes) -> Complexes:
    return vectors * inverse if inverse.shape[-1] == 1 else vectors @ inverse.mT


def _mixes(grams: Floats, powers: Floats) -> Complexes:
    """Return (I + P·H_k)⁻¹·e_k in row k, where row k of `grams` is H_k in mixed form."""
    count = len(grams)
    powers = np.broadcast_to(powers, (count, count))
    mixes = np.empty((count, count), complex)
    step = max(_BLOCK_ENTRIES // count**2, 1)
    for first in range(0, count, step):
        some = slice(first, first + step)
        system = from_mixed(grams[some].reshape(-1, count, count))
        system *= powers[some, :, None]
        flat(system)[:, :: count + 1] += 1
        mixes[some] = np.linalg.solve(system, np.eye(count, dtype=complex)[some, :, None])[:, :, 0]
    return mixes
