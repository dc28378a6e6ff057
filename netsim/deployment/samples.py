"""Estimating a site's statistics from the channel samples of a ray tracer or a sounder."""

from typing import Any

import numpy as np

from netsim._support.arrays import Complexes, divide
from netsim._support.errors import InputError, warn
from netsim.deployment.measured_site import MeasuredSite
from netsim.deployment.site_arrays import numbers

_DRAWS_PER_ANTENNA = 10  # with fewer, a covariance's eigenvalues are off by more than half
# A link has a line of sight if its fourth moment is so many standard errors under Rayleigh's.
_DEVIATIONS = 3.0


def site_from_samples(samples: Any, *, line_of_sight: bool = True, **arrays: Any) -> MeasuredSite:
    """Return a site whose links have the statistics of these channel samples.

    Each link keeps the correlation matrix R = E[g·gᴴ] of its samples g exactly, and therefore its
    gain β = tr(R)/N. The line-of-sight vector m is taken along R's strongest eigenvector u. For a
    Rician link, the power x = |uᴴg|² satisfies ‖m‖⁴ = 2·E[x]² − E[x²], however the phase changes
    between the draws. The rest, S = R − m·mᴴ, is the covariance of the scattered part.

    Args:
        samples: Complex channel amplitudes that include the path loss, with the shape draws × L APs
            × K sensors × N antennas. The draws may be subcarriers, instants or nearby positions.
        line_of_sight: Whether to look for a line of sight. With False, every link has correlated
            Rayleigh fading.
        **arrays: Other arguments of `MeasuredSite`, such as the positions.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> scatter = rng.normal(size=(2000, 1, 1, 2, 2)) @ [1, 1j] / np.sqrt(2)
        >>> site = site_from_samples(1e-4 * (2 + scatter))
        >>> print(f"{site.gains[0, 0]:.0e}", np.abs(site.los[0, 0]).round(5))
        5e-08 [0.0002 0.0002]
    """
    given = numbers("the samples", samples, "iufc")
    if given.ndim != 4 or given.dtype.kind != "c":
        raise InputError(
            "the samples must be complex, draws × APs × sensors × antennas, "
            f"not {given.dtype} of the shape {given.shape}"
        )
    draws, aps, sensors, antennas = given.shape
    if draws < _DRAWS_PER_ANTENNA * antennas:
        warn(
            f"{draws} draws are few for {antennas} antennas: "
            "the links will seem more correlated than they are. The first axis must be the draws, "
            f"and {_DRAWS_PER_ANTENNA * antennas} or more are better"
        )
    los = np.zeros((aps, sensors, antennas), complex)
    correlation = np.empty((aps, sensors, antennas, antennas), complex)
    for ap in range(aps):  # one at a time, so that only one AP's samples are copied
        channels = given[:, ap].astype(complex).transpose(1, 2, 0)  # K × N × draws
        correlation[ap] = channels @ channels.conj().mT / draws
        if line_of_sight:
            los[ap] = _steady_part(channels, correlation[ap])
    gains = np.einsum("lknn->lk", correlation).real / antennas
    if gains.max() > 1 or gains.mean() > 0.5:
        raise InputError(
            f"the samples' mean power is {gains.mean():.3g}, so they seem normalised; "
            "they must keep their path loss"
        )
    scatter = correlation - los[..., None] * los[..., None, :].conj()
    return MeasuredSite(gains, los=los if los.any() else None, covariance=scatter, **arrays)


def _steady_part(channels: Complexes, correlation: Complexes) -> Complexes:
    """Return the line-of-sight vector m of K links, from their samples (K × N × draws) and R."""
    draws = channels.shape[2]
    direction = np.linalg.eigh(correlation)[1][..., -1]  # u, K × N
    power = np.abs(np.einsum("kn,knd->kd", direction.conj(), channels)) ** 2  # x, K × draws
    mean = power.mean(axis=1)
    # (‖m‖² / E[x])² = 2 − E[x²] / E[x]², which is 0 ± 2/√draws under Rayleigh fading
    squared_share = 2 - np.mean(divide(power, mean[:, None]) ** 2, axis=1)
    significant = squared_share > min(_DEVIATIONS * 2 / draws**0.5, 0.9)
    share = np.sqrt(np.where(significant, np.minimum(squared_share, 1), 0))
    return direction * np.sqrt(mean * share)[:, None]
