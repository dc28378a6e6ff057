"""The paper's problem P3″, uplink power control, solved to a stationary point."""

import math

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.kernels import kernel

# At a small W, a looser tolerance changes the rate of Algorithm 1 by several percent.
RESIDUAL = 1e-4
# This limits the time per slot. A result that is cut short is still feasible, and reports its
# residual.
MAX_ITERATIONS = 500


@kernel("f1 f2 f1 f1 f1 f1 f i")
def solve(
    signal: Floats,
    coupling: Floats,
    worth: Floats,
    price: Floats,
    cap: Floats,
    start: Floats,
    residual: float,
    most: int,
) -> tuple[Floats, float, int]:
    """Maximise Σ worth·ln(1 + SINR) − price·ξ over 0 ≤ ξ ≤ cap, in up to `most` iterations.

    It returns ξ, the residual of the first-order conditions (a weighted mean relative step) and the
    number of iterations. With B = coupling @ ξ + 1, SINR = signal·ξ / B and
    w = worth·SINR / (1 + SINR), the *plain* step is

        ξ_k ← min(cap_k, w_k / (Σ_j w_j·coupling_jk / B_j + price_k)).

    This step maximises a lower bound that touches the objective, because ln(1 + SINR) lies above
    its tangent in ln SINR, and −ln B lies above its tangent in B. A *bold* step extrapolates by
    applying the last plain step again. It converges faster, and is undone if the objective falls.
    """
    count = len(signal)
    xi = np.minimum(start, cap)
    for k in range(count):
        if not (0 <= worth[k] < np.inf and 0 <= price[k] < np.inf):
            raise ValueError("the uplink's weights and prices must be finite and not negative")
        if worth[k] * signal[k] <= price[k]:  # sending does not pay even without interference
            xi[k] = 0.0
    plain = xi.copy()
    previous = xi.copy()
    w = np.empty(count)
    price_of_power = np.empty(count)
    disturbance = np.empty(count)
    best = 0.0
    left = 0.0
    mass = 0.0
    bold = False
    iteration = 0
    while iteration < most:
        iteration += 1
        for k in range(count):
            dot = 1.0
            for j in range(count):
                dot += coupling[k, j] * xi[j]
            disturbance[k] = dot
        value = 0.0
        for k in range(count):
            sinr = signal[k] * xi[k] / disturbance[k]
            w[k] = worth[k] * sinr / (1 + sinr)
            value += worth[k] * math.log(1 + sinr) - price[k] * xi[k]
        if bold and not value >= best:
            xi[:] = plain
            previous[:] = plain
            bold = False
            continue
        best = value
        price_of_power[:] = price
        for j in range(count):
            sensitivity = w[j] / disturbance[j]
            for k in range(count):
                price_of_power[k] += sensitivity * coupling[j, k]
        moved = mass = 0.0
        for k in range(count):
            if w[k] > 0:
                plain[k] = min(cap[k], max(w[k] / price_of_power[k], 1e-30))
                moved += w[k] * abs(plain[k] / xi[k] - 1)
                mass += w[k]
                xi[k] = min(cap[k], plain[k] * min(max(plain[k] / previous[k], 0.25), 4.0))
                previous[k] = plain[k]
        left = moved / mass if mass > 0 else 0.0  # the residual
        bold = True
        if left <= residual:
            break
    for k in range(count):
        if signal[k] * plain[k] < 1e-9 * disturbance[k] and w[k] < 1e-9 * mass:  # converging to 0
            plain[k] = 0.0
    return plain, left, iteration
