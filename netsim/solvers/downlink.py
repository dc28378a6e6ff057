"""The paper's problem P3′, energy beamforming, solved to a certified global optimum."""

import math

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.kernels import kernel

GAP = 1e-4  # the relative gap at which to stop; a tenth of it about doubles the iterations
# This limits the time per slot. A result that is cut short is still feasible, and reports its gap.
MAX_ITERATIONS = 5000


@kernel("f2 f1 f1 f i")
def solve(
    gamma: Floats, weights: Floats, budget: Floats, gap: float, most: int
) -> tuple[Floats, Floats, float, int]:
    """Maximise Σ_k w_k A_k², A_k = Σ_l √η_lk γ_lk, subject to Σ_k η_lk γ_lk ≤ budget_l.

    `gamma` is sensors by APs, and at least one weight must be positive. The iteration stops at the
    relative `gap`, or after `most` iterations. It returns η in the shape of `gamma`, A², the
    certified relative gap and the number of iterations.

    With C_lk = w_k·γ_lk·budget_l, the optimum is the maximum of h(p)² over the simplex, where

        h = Σ_l √(Cp)_l,    slope_k = Σ_l C_lk / √(Cp)_l / h.

    By concavity the optimum is at most h²·max(slope), and the beams made from p reach h²·Σ
    p·slope². The *plain* step p ← p·slope² never lowers h. A *bold* step extrapolates by applying
    the last plain step again. It converges faster, and is undone if h falls.
    """
    count, aps = gamma.shape
    w = weights / weights.max()
    root_budget = np.sqrt(budget)
    p = np.full(count, 1 / count)
    plain = np.full(count, 1 / count)
    previous = np.full(count, 1 / count)
    g = np.empty(count)
    mix = np.empty(aps)
    inverse = np.empty(aps)
    best = 0.0
    certified = 0.0
    bold = False
    iteration = 0
    while True:
        iteration += 1
        mix[:] = 0.0
        for k in range(count):
            share = w[k] * p[k]
            for ap in range(aps):
                mix[ap] += share * gamma[k, ap]
        for ap in range(aps):
            inverse[ap] = root_budget[ap] / math.sqrt(mix[ap]) if mix[ap] > 1e-280 else 0.0
        h = 0.0
        for ap in range(aps):
            h += mix[ap] * inverse[ap]
        if bold and not h >= best:
            p[:] = plain
            previous[:] = plain
            bold = False
            continue
        best = h
        reached = 0.0
        top = 0.0
        for k in range(count):
            dot = 0.0
            for ap in range(aps):
                dot += gamma[k, ap] * inverse[ap]
            g[k] = dot
        if h == 0:
            break
        for k in range(count):
            slope = w[k] * g[k] / h
            plain[k] = p[k] * slope * slope
            reached += plain[k]
            top = max(top, slope)
        certified = max(top / reached - 1, 0.0)
        if certified <= gap or iteration >= most:
            break
        total = 0.0
        for k in range(count):
            plain[k] = max(plain[k] / reached, 1e-12)  # an entry at 0 could never return
            p[k] = plain[k] * min(max(plain[k] / previous[k], 0.25), 4.0)
            previous[k] = plain[k]
            total += p[k]
        p /= total
        bold = True

    eta = np.empty((count, aps))
    squares = np.empty(count)
    for k in range(count):
        share = w[k] * p[k]
        squares[k] = share * g[k] * g[k]
        for ap in range(aps):
            eta[k, ap] = share * inverse[ap] * inverse[ap] if gamma[k, ap] > 0 else 0.0
    return eta, squares, certified, iteration


def solve_sparse(
    gamma: Floats, weights: Floats, budget: Floats, gap: float
) -> tuple[Floats, Floats, float]:
    """Solve the problem of `solve` for a sparse `gamma`, using only its non-zero entries."""
    from scipy.sparse import csr_array

    links = csr_array(gamma)
    by_ap = links.T.tocsr()
    w = weights / weights.max()
    root_budget = np.sqrt(budget)
    p = np.full(len(w), 1 / len(w))
    plain = p
    best = 0.0
    certified = 0.0
    for iteration in range(1, MAX_ITERATIONS + 1):
        mix = by_ap @ (w * p)
        inverse = divide(root_budget, np.sqrt(mix) * (mix > 1e-280))
        h = mix @ inverse
        if p is not plain and not h >= best:
            p = plain
            continue
        best = h
        share = w * p
        scale = inverse
        g = links @ inverse
        if h == 0:
            break
        slope = w * g / h
        step = p * slope * slope
        certified = max(slope.max() / step.sum() - 1, 0.0)
        if certified <= gap or iteration == MAX_ITERATIONS:
            break
        previous = plain
        plain = np.maximum(step / step.sum(), 1e-12)
        p = plain * np.clip(plain / previous, 0.25, 4.0)
        p /= p.sum()
    return np.outer(share, scale * scale) * (gamma > 0), share * g * g, certified
