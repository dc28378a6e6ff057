"""The limits for many pilot symbols: Lemma 1, (21) and (22) corrected, and Theorem 1, (24)."""

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.kernels import kernel

# The largest e for the power series, whose first omitted term is then under 1e-7.
_SERIES_LIMIT = 0.05


@kernel("f2 f f")
def limits(beta: Floats, pilot_gain: float, tau: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return γ, Theorem 2's ϱ + Ep·β·ϑ, z and z2, each sensors by APs like `beta`.

    With s = Ep·β and t_j = s_j z / (1 + s_j z), z solves z + Σ t_j / τ = 1 over the sensors other
    than k. It is solved once per AP with all of them, giving z0. Then z = z0·(1 + e), where e is
    the root of

        g(e) = τ·z0·e + Σ_{j≠k} t_j (1 − t_j)·e / (1 + t_j e) − t_k,
        z2 = τ·z² / ((1 + e)·g′(e)).

    A power series in e makes the sum cost O(1) a sensor; where e is not small, it is summed in
    full.
    """
    count, aps = beta.shape
    z0 = np.ones(aps)
    total = np.zeros(aps)
    slope = np.zeros(aps)
    lowest = max(1 - count / tau, 0.0)
    for _ in range(200):
        total[:] = 0.0
        slope[:] = 0.0
        for j in range(count):
            for ap in range(aps):
                s = pilot_gain * beta[j, ap]
                rest = 1 / (1 + s * z0[ap])
                total[ap] += s * rest
                slope[ap] += s * rest * rest
        moved = 0.0
        for ap in range(aps):
            # The function is concave, so the first step lands left of the root, and the rest rise.
            newton = z0[ap] - (z0[ap] * (tau + total[ap]) - tau) / (tau + slope[ap])
            moved = max(moved, abs(newton - z0[ap]) / z0[ap])
            z0[ap] = max(newton, lowest)
        if moved < 1e-5:  # the error is now about the square of that
            break

    # The series' coefficients, m_n = Σ_j t_j·(1 − t_j)·t_jⁿ. k's own term is taken out below.
    t = np.empty((count, aps))
    m0 = np.zeros(aps)
    m1 = np.zeros(aps)
    m2 = np.zeros(aps)
    m3 = np.zeros(aps)
    m4 = np.zeros(aps)
    m5 = np.zeros(aps)
    for j in range(count):
        for ap in range(aps):
            sz = pilot_gain * beta[j, ap] * z0[ap]
            rest = 1 / (1 + sz)
            x = sz * rest
            t[j, ap] = x
            m0[ap] += x * rest
            m1[ap] += x * rest * x
            m2[ap] += x * rest * x * x
            m3[ap] += x * rest * x * x * x
            m4[ap] += x * rest * x * x * x * x
            m5[ap] += x * rest * x * x * x * x * x

    gamma = np.empty_like(t)
    spread = np.empty_like(t)
    z = np.empty_like(t)
    z2 = np.empty_like(t)
    root = np.empty(aps)
    derivative = np.empty(aps)
    column = np.empty(count)
    for k in range(count):
        for ap in range(aps):
            x = t[k, ap]
            own = x * (1 - x)
            a0 = tau * z0[ap] + m0[ap] - own
            a1 = m1[ap] - own * x
            a2 = m2[ap] - own * x * x
            a3 = m3[ap] - own * x * x * x
            a4 = m4[ap] - own * x * x * x * x
            a5 = m5[ap] - own * x * x * x * x * x
            # A start from the series' first terms, and one step of Newton's method.
            inverse = 1 / a0
            e = x * inverse
            e *= 1 + e * (a1 - e * a2) * inverse
            g = e * (a0 - e * (a1 - e * (a2 - e * (a3 - e * (a4 - e * a5))))) - x
            e -= g / (a0 - e * (2 * a1 - e * (3 * a2 - e * (4 * a3 - e * 5 * a4))))
            root[ap] = e if 0 <= x * inverse < _SERIES_LIMIT else -1.0
            derivative[ap] = a0 - e * (
                2 * a1 - e * (3 * a2 - e * (4 * a3 - e * (5 * a4 - e * 6 * a5)))
            )
        for ap in range(aps):
            if root[ap] < 0:  # e is too large for the series
                for j in range(count):
                    column[j] = t[j, ap]
                column[k] = 0.0
                e = 0.0
                for _ in range(200):
                    g = dg = tau * z0[ap]
                    for j in range(count):
                        shrink = 1 / (1 + column[j] * e)
                        g += column[j] * (1 - column[j]) * shrink
                        dg += column[j] * (1 - column[j]) * shrink * shrink
                    step = (t[k, ap] - g * e) / dg
                    e += step
                    if abs(step) < 1e-10 * (1 + e):
                        break
                root[ap] = e
                derivative[ap] = dg
        for ap in range(aps):
            first = z0[ap] * (1 + root[ap])
            ratio = tau * z0[ap] / derivative[ap]  # z2 / z
            sz = pilot_gain * beta[k, ap] * first
            rest = 1 / (1 + sz)
            z[k, ap] = first
            z2[k, ap] = first * ratio
            gamma[k, ap] = beta[k, ap] * sz * rest  # (24)
            spread[k, ap] = beta[k, ap] * sz * rest * (ratio + sz) * rest
    return gamma, spread, z, z2


def typical_gamma(rows: Floats, pilot_gain: float, tau: int, active: int) -> Floats:
    """Return Theorem 1's γ, K × L, for each sensor among the same `active` − 1 other sensors."""
    others = pilot_gain * rows[np.linspace(0, len(rows) - 1, active - 1).astype(int)]
    z = np.zeros(rows.shape[1])
    for _ in range(20):  # Newton's method on z + Σ t / τ = 1
        rest = 1 / (1 + others * z)
        z += (1 - z - (1 - rest).sum(axis=0) / tau) / (1 + (others * rest**2).sum(axis=0) / tau)
    return rows * (1 - 1 / (1 + pilot_gain * rows * z))
