"""MMSE combining in closed form under Rayleigh fading, as the limit for many antennas."""

import numpy as np

from netsim._support.arrays import Complexes, Floats, divide
from netsim._support.kernels import kernel
from netsim.link.active import full_snr
from netsim.link.algebra import diagonals
from netsim.link.moments import Moments, Terms
from netsim.link.moments.factored import ReusedPilotMoments
from netsim.link.pilots import is_reused
from netsim.link.rescaling import rescaled
from netsim.link.statistics import Statistics

# The iteration stops at this relative step, which is far below the approximation's own error.
_TOLERANCE = 1e-9
_CORRELATED_TOLERANCE = 1e-6  # looser, because each of these steps inverts a matrix
_MAX_STEPS = 2000


def local_limit(statistics: Statistics, power: Floats) -> Moments:
    """Return the moments of local MMSE combining in the limit for many antennas.

    Correlated estimates on the same orthogonal pilot are parallel. All other estimates are treated
    as independent.
    """
    statistics = rescaled(statistics)
    active = statistics.active
    antennas = active.radio.antennas
    gamma = statistics.gamma.T
    error = _error(statistics)
    index = active.pilot_index
    if index is None or (is_reused(index) and not statistics.correlated):
        index = np.arange(len(power))
    pilots, pilot_of = np.unique(index, return_inverse=True)
    heard = (pilots[:, None] == index) @ (power[:, None] * gamma)  # Σ p·γ on each pilot
    t = resolvent(heard, power @ error + 1, antennas, False)
    left_by_pilot = 1 / (1 + antennas * t * heard)  # the amplitude that nulling leaves
    # E‖v‖² needs the limit for the matrix's square, which is the slope of T against the noise.
    feedback = antennas * t * t * np.sum((heard * left_by_pilot) ** 2, axis=0)
    slope = t * t / np.maximum(1 - feedback, 1e-12)
    left = left_by_pilot[pilot_of]
    root = np.sqrt(gamma)
    noise = gamma * slope * left**2
    residual = error + gamma * left**2
    return ReusedPilotMoments(active, index, (t * root * left).T, root.T, noise.T, residual.T)


def central_limit(statistics: Statistics, power: Floats) -> Terms:
    """Return the terms of central MMSE combining when every AP serves every sensor.

    They reproduce SINR_k = N·p_k·Σ_l T_l·γ_lk and its derivatives at `power`.
    """
    statistics = rescaled(statistics)
    radio = statistics.active.radio
    antennas = radio.antennas
    gamma = statistics.gamma.T
    error = _error(statistics)
    floor = power @ error + 1
    t = resolvent(np.ascontiguousarray(power[:, None] * gamma), floor, antennas, True)
    gain = antennas * (gamma @ t)  # SINR / p
    left = (1 + power * gain) ** -2  # the power that nulling leaves
    weighted = gamma * (antennas * t * t)
    overlap = weighted @ gamma.T
    # The derivatives of the gains with respect to each p and to the noise. The linear system
    # accounts for a sensor with a lower SINR being nulled less.
    direct = np.column_stack([weighted @ error.T + overlap * left, weighted.sum(axis=1)])
    slopes = np.linalg.solve(np.eye(len(power)) - overlap * (power * power * left), direct)
    coupling = slopes[:, :-1]
    noise = slopes[:, -1]
    signal = gain * gain
    if statistics.correlated:
        exact, coherent = _with_correlation(statistics, power, floor, t)
        # The rest of 1/gain keeps the proportions that it has for uncorrelated estimates.
        rest = np.maximum(divide(1.0, exact) - coherent @ power, 0) * gain
        signal = divide(signal, rest)
        coupling = coupling + coherent * signal[:, None]
        noise = noise * (rest > 0)
    scale = divide(full_snr(radio), noise)
    return Terms(signal * scale, np.maximum(coupling, 0) * scale[:, None])


def _error(statistics: Statistics) -> Floats:
    """Return the variance of each estimate's error at one antenna, Ka × L."""
    if type(statistics).error is Statistics.error:
        return np.maximum(statistics.active.gains.T - statistics.gamma.T, 0)
    return diagonals(statistics.error).mean(axis=-1).T


def after_nulling(gram: Complexes, power: Floats) -> tuple[Floats, np.ndarray]:
    """Return each sensor's SINR / p under MMSE combining, and (I + H·P)⁻¹.

    `gram` is H = ĜᴴZ⁻¹Ĝ, and P = diag(p). The diagonal of the inverse is 1 / (1 + SINR).
    """
    inverse = np.linalg.inv(np.eye(len(power)) + gram * power)
    kept = np.maximum(np.einsum("kj,jk->k", inverse, gram).real, 0)
    return kept / inverse.diagonal().real, inverse


def _with_correlation(
    statistics: Statistics, power: Floats, floor: Floats, t: Floats
) -> tuple[Floats, Floats]:
    """Return SINR / p for correlated estimates, and the coherent part of the slope of p / SINR."""
    for _ in range(_MAX_STEPS):
        gram = statistics.active.radio.antennas * statistics.covariance_sum(t)
        gain, inverse = after_nulling(gram, power)
        before = t
        t = 1 / (floor + statistics.covariance_traces(power[:, None] * inverse))
        if np.abs(t / before - 1).max() < _CORRELATED_TOLERANCE:
            break
    kept = inverse @ gram
    coherent = divide(np.abs(kept), kept.diagonal().real[:, None]) ** 2
    np.fill_diagonal(coherent, 0)
    return gain, coherent


@kernel("f2 f1 f b")
def resolvent(heard: Floats, floor: Floats, antennas: float, shared: bool) -> Floats:
    """Solve T_l = 1 / (floor_l + Σ_i heard_il / (1 + S_i)) for each AP by iteration.

    T_l is the limit of tr((Σ p·ĝ·ĝᴴ + Z)⁻¹) / N. The SINR S_i is N·T_l·heard_il if each AP combines
    alone, and the sum of that over the APs if `shared`.
    """
    count, aps = heard.shape
    t = 1 / floor
    total = np.empty(aps)
    for _ in range(_MAX_STEPS):
        for ap in range(aps):
            total[ap] = floor[ap]
        for i in range(count):
            if shared:
                sinr = 0.0
                for ap in range(aps):
                    sinr += t[ap] * heard[i, ap]
                left = 1 / (1 + antennas * sinr)
                for ap in range(aps):
                    total[ap] += heard[i, ap] * left
            else:
                for ap in range(aps):
                    total[ap] += heard[i, ap] / (1 + antennas * t[ap] * heard[i, ap])
        moved = 0.0
        for ap in range(aps):
            moved = max(moved, abs(t[ap] * total[ap] - 1))
            t[ap] = 1 / total[ap]
        if moved < _TOLERANCE:
            break
    return t
