"""The terms that a distortion adds to the pilots and to the moments of the matched filter.

The symbols are those of `general.py` and `link/distortion.py`, and the pilot signal is divided by
√Ep. Each dimension a of the pilots carries the fraction π_j = ‖ψ_j‖²/τ of sensor j's power. In that
dimension, the sensor's hardware adds an error e_ja of variance ε_j = (1 − κt)·π_j. An AP's hardware
adds noise of variance ρ·Σ_j π_j·|g_jn|² at antenna n, where ρ = (1 − κr)/κr.
"""

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim.link.active import ActiveSet
from netsim.link.algebra import as_diagonal, diagonals, flat, squared
from netsim.link.distortion import noise_of
from netsim.link.drawn.draws import Draws
from netsim.link.moments import Moments
from netsim.link.moments.leaking import LeakingMoments
from netsim.link.moments.listed import ListedMoments, ServedLinks


class PilotDistortion:
    """The distortion and the noise in one dimension of the received pilots."""

    def __init__(self, active: ActiveSet, r: Complexes) -> None:
        assert active.quality is not None
        quality = active.quality
        radio = active.radio
        energies = 1.0 if active.pilots is None else squared(active.pilots).sum(axis=0)
        self.share = np.full(len(r), energies / radio.pilot_symbols)  # π
        self.leak = (1 - quality.transmit) * self.share  # ε
        self._instant = noise_of(quality).instant[:, None]  # ρ
        self._thermal = 1 / (quality.receive[:, None] * radio.pilot_gain)
        self._coarseness = 1 / quality.fronthaul[:, None] - 1
        received = np.tensordot(self.share, diagonals(r), axes=1)  # L × n
        noise = self._instant * received + self._thermal
        self.covariance = np.tensordot(self.leak, r, axes=1) + as_diagonal(noise)  # L × n × n
        self.symbol_power = received + noise  # the total power of a pilot symbol, L × n

    def quantised(self, power: Floats) -> Floats:
        """Return the variance that quantisation adds to samples of mean `power`, ... × L × n."""
        return self._coarseness * power

    def noise_variance(self, channels: Complexes) -> Floats:
        """Return the variance of the APs' own noise in a slot with these `channels`, L × N."""
        return self._instant * np.tensordot(self.share, squared(channels), axes=1) + self._thermal

    def leaked(self, channels: Complexes, draws: Draws, dimensions: int) -> Complexes:
        """Draw the sensors' distortion Σ_j e_ja·g_j for one slot, indexed [a, l, n]."""
        errors = draws.pilot_errors(dimensions, len(channels)) * np.sqrt(self.leak)
        return np.tensordot(errors, channels, axes=1)


def distorted_moments(
    active: ActiveSet,
    distortion: PilotDistortion,
    r: Complexes,
    phi: Complexes,
    filters: tuple[Complexes, Complexes],
    undistorted: tuple[ServedLinks, Complexes, Floats, Floats],
) -> tuple[Moments, Moments]:
    """Return the moments of the uplink and those of the energy beams.

    The beams are affected only through the distorted estimates, and the uplink also through the
    distorted data.
    """
    assert active.quality is not None
    links, mean, variance, sizes = undistorted
    w, sent = filters
    count, aps, size, _ = r.shape
    noise = noise_of(active.quality)
    los = None if active.los is None else np.sqrt(active.gains)[..., None] * active.los
    in_pilots = np.zeros((*links.members.shape, count))
    in_data = np.zeros_like(in_pilots)
    for ap, who in enumerate(links.members):
        # E|v_n|²·|g_jn|², summed over the antennas: first as if the two were independent.
        overlap = diagonals(phi[who, ap]) @ diagonals(r[:, ap]).T
        in_data[ap] = (noise.instant[ap] + noise.mean[ap]) * overlap
        m = None if los is None else los[ap]
        if noise.instant[ap] > 0:
            through_noise = noise.instant[ap] * distortion.share
            to_pilots, to_data = _through_receiver(
                w[who, ap], sent[who], r[:, ap], m, distortion.leak, through_noise
            )
            in_pilots[ap] = to_pilots
            in_data[ap] += noise.instant[ap] * to_data
        if m is not None and distortion.leak.any():  # a line of sight has a fixed magnitude
            own = np.einsum("jn,inam,jm->iaj", m.conj(), w[who, ap], m, optimize=True)
            in_pilots[ap] -= distortion.leak * squared(own).sum(axis=1)

    def leaks(k: int) -> Complexes:
        """Return √ε_j·λ_lkaj / N indexed [l, a, j], where λ_lkaj = tr(W_kaᴴ·R_j)."""
        rows = w[k].swapaxes(1, 2).reshape(aps, -1, size * size).conj()
        columns = r.reshape(count, aps, -1).transpose(1, 2, 0)
        return rows @ columns * (np.sqrt(distortion.leak) / size)

    def moments(variance: Floats, noise: Floats) -> Moments:
        if distortion.leak.any():
            return LeakingMoments(active, links, mean, variance, noise, leaks)
        return ListedMoments(active, links, mean, variance, noise, active.pilot_index)

    of_beams = variance + links.listed(in_pilots) / size
    of_uplink = of_beams + links.listed(in_data) / size
    return moments(of_uplink, sizes * noise.floor[links.aps]), moments(of_beams, sizes)


def _through_receiver(
    w: Complexes,
    sent: Complexes,
    r: Complexes,
    m: Complexes | None,
    leak: Floats,
    through_noise: Floats,
) -> tuple[Floats, Floats]:
    """Return the terms that arise because an AP's distortion and estimates both grow with |g_jn|².

    Both results are indexed [i, j], where i runs over the AP's sensors. The first is added to s_ij,
    and the second to Σ_n E|v_n|²·|g_jn|². Each is a sum of covariances between two linear forms α
    and β of g_j, for which

        cov(|α|², |β|²) = |E[α·β*]|² − |α(m)|²·|β(m)|².
    """
    # Σ_a Σ_n cov(|g_n|², |(W_aᴴ·g)_n|²)
    columns = squared(np.einsum("jnm,iman->ijan", r, w, optimize=True)).sum(axis=(2, 3))
    # (W_a·R_j)_nn, for cov(|g_n|², |(A·g)_n|²)
    rows = np.einsum("inam,jmn->ijan", w, r, optimize=True)
    pilot = squared(np.einsum("iaj,ijan->ijn", sent, rows)).sum(axis=2)
    leaked = squared(rows).sum(axis=(2, 3))
    pairs = squared(r)  # cov(|g_n|², |g_n′|²)
    if m is not None:
        power = squared(m)
        forward = np.einsum("inam,jm->ijan", w, m, optimize=True) * m.conj()[:, None, :]
        backward = np.einsum("iman,jm->ijan", w, m.conj(), optimize=True) * m[:, None, :]
        columns -= squared(backward).sum(axis=(2, 3))
        pilot -= squared(np.einsum("iaj,ijan->ijn", sent, forward)).sum(axis=2)
        leaked -= squared(forward).sum(axis=(2, 3))
        pairs = pairs - power[:, :, None] * power[:, None, :]
    noisy = flat(squared(w).sum(axis=2)) @ flat(pairs).T
    return through_noise * columns, pilot + leak * leaked + through_noise * noisy
