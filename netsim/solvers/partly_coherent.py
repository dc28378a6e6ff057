"""Energy beamforming when the APs' amplitudes add only partly in phase.

If AP l gives the share v_lk of its power to sensor k over the gain g_lk, the sensor receives

    a·(Σ_l √(v_lk·g_lk))² + b·Σ_l v_lk·g_lk.

The paper's beams have b = 0, and `downlink.py` solves that case. Matrices are sensors by APs.
"""

import math

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.kernels import kernel

_NEWTON_STEPS = 40  # a limit; two or three suffice, since each search starts from the last result
_ASCENT_STEPS = 500


@kernel("f2 f1 f1 f f f i")
def solve(
    gain: Floats, weights: Floats, budget: Floats, a: float, b: float, gap: float, most: int
) -> tuple[Floats, float]:
    """Return the shares v that maximise Σ_k w_k·power_k within the budgets, and a certified gap.

    `a` must be positive. The problem is concave in v. With c = b·w·g, a price λ_l on each AP's
    budget and t_k = a·w_k·Σ_l √(v_lk·g_lk), its optimum has

        √v_lk = t_k·√g_lk / (λ_l − c_lk),    slope_k = a·w_k·Σ_l g_lk / (λ_l − c_lk) ≤ 1.

    Each step finds the prices that use up the budgets, and then multiplies t by its slope, which
    never lowers the value. A *bold* step extrapolates along the last step, and is undone if the
    value falls. By Cauchy-Schwarz, the optimum is at most max(1, slope)·Σ_l λ_l·budget_l.
    """
    count, aps = gain.shape
    shares = np.zeros((count, aps))
    worth = np.empty((count, aps))  # w·g·budget, which makes every budget 1
    top = np.zeros(aps)
    for k in range(count):
        for ap in range(aps):
            worth[k, ap] = weights[k] * gain[k, ap] * budget[ap]
            top[ap] = max(top[ap], worth[k, ap])
    largest = top.max()
    if largest == 0:
        return shares, 0.0
    for ap in range(aps):
        top[ap] /= largest
        for k in range(count):
            worth[k, ap] /= largest

    # λ is held as its excess over the AP's highest c, which is tiny if the beams hardly add.
    excess = np.zeros(aps)
    least = np.empty(aps)
    used = np.empty(aps)
    falls = np.empty(aps)
    slope = np.empty(count)
    p = np.empty(count)  # t² / w
    for k in range(count):
        amplitude = 0.0
        for ap in range(aps):
            amplitude += a * math.sqrt(worth[k, ap])
        p[k] = max(amplitude * amplitude / count, 1e-100)
    plain = p.copy()
    best = 0.0
    certified = 0.0
    bold = False
    for iteration in range(1, most + 1):
        # No one sensor may exceed the budget, which gives a start from which Newton's steps rise.
        least[:] = 1e-80
        for k in range(count):
            for ap in range(aps):
                alone = math.sqrt(p[k] * worth[k, ap]) - b * (top[ap] - worth[k, ap])
                least[ap] = max(least[ap], alone)
        for ap in range(aps):
            excess[ap] = max(excess[ap], least[ap])
        for step in range(1, _NEWTON_STEPS + 1):
            used[:] = 0.0
            falls[:] = 0.0
            for k in range(count):
                for ap in range(aps):
                    inverse = 1 / (excess[ap] + b * (top[ap] - worth[k, ap]))
                    share = p[k] * worth[k, ap] * inverse * inverse
                    shares[k, ap] = share
                    used[ap] += share
                    falls[ap] += share * inverse
            error = 0.0
            for ap in range(aps):
                if excess[ap] > 1e-80 or used[ap] > 1:
                    error = max(error, abs(used[ap] - 1))
            if error < gap / 10 or step == _NEWTON_STEPS:
                break
            for ap in range(aps):
                if falls[ap] > 0:  # Newton's method on 1/√used, which is nearly linear in λ
                    rise = (math.sqrt(used[ap]) - 1) * used[ap] / falls[ap]
                    excess[ap] = max(excess[ap] + rise, least[ap])

        for ap in range(aps):
            used[ap] = 1 / used[ap] if used[ap] > 0 else 0.0
        for k in range(count):
            for ap in range(aps):
                shares[k, ap] *= used[ap]
        value = 0.0
        for k in range(count):
            amplitude = power = total = 0.0
            for ap in range(aps):
                amplitude += math.sqrt(shares[k, ap] * worth[k, ap])
                power += shares[k, ap] * worth[k, ap]
                total += worth[k, ap] / (excess[ap] + b * (top[ap] - worth[k, ap]))
            value += a * amplitude * amplitude + b * power
            slope[k] = a * total
        bound = max(slope.max(), 1.0) * (excess.sum() + b * top.sum())
        certified = max(bound / value - 1, 0.0)
        if certified <= gap or iteration == most:
            break
        if bold and value < best * (1 - 1e-9):
            for k in range(count):
                p[k] = plain[k]
            bold = False
            continue
        best = value
        floor = 1e-12 * p.max()  # an entry at 0 could never return
        for k in range(count):
            following = max(p[k] * slope[k] * slope[k], floor)
            p[k] = following * min(max(following / plain[k], 0.25), 4.0) ** 0.9
            plain[k] = following
        bold = True
    for k in range(count):
        for ap in range(aps):
            shares[k, ap] *= budget[ap]
    return shares, certified


def out_of_phase(
    amplitudes: np.ndarray, weights: Floats, budget: Floats, a: float, b: float, start: Floats
) -> tuple[Floats, float]:
    """Return locally optimal shares and their value, for amplitudes that differ in phase.

    A share v brings √v times the complex amplitude. The value is convex in √v, so a step to the
    best point of its tangent never lowers it.
    """
    roots = np.sqrt(start)
    powers = np.abs(amplitudes) ** 2
    value = -1.0
    for step in range(1, _ASCENT_STEPS + 1):
        total = (roots * amplitudes).sum(axis=1, keepdims=True)
        gradient = weights[:, None] * (a * (total.conj() * amplitudes).real + b * powers * roots)
        before = value
        value = float((gradient * roots).sum())
        if value <= before * (1 + 1e-7) or step == _ASCENT_STEPS:
            break
        rising = np.maximum(gradient, 0)
        roots = rising * divide(np.sqrt(budget), np.linalg.norm(rising, axis=0))
    return roots**2, value
