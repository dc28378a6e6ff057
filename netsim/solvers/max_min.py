"""Uplink powers that reach given SINRs, or that maximise the lowest SINR of one slot.

Throughout, SINR = signal·ξ / (coupling @ ξ + 1).
"""

import numpy as np

from netsim._support.arrays import Floats, divide

# The number of bisection steps on log SINR. Each solves a linear system, and the final error is
# about 1e-12.
_HALVINGS = 44


def least_powers(signal: Floats, coupling: Floats, target: Floats | float) -> Floats:
    """Return ξ = (diag(signal / t) − coupling)⁻¹·1, which gives each sensor its `target` SINR t.

    The targets can be reached together only if no entry is negative.
    """
    alone = divide(target, signal)  # the power that each would need with no interference
    xi = np.linalg.solve(np.eye(len(signal)) - alone[:, None] * coupling, alone)
    return np.where(alone > 0, xi, 0.0)


def solve(signal: Floats, coupling: Floats, cap: Floats) -> Floats:
    """Return the max-min ξ ≤ cap, by bisection. A sensor with no signal or no power gets 0."""
    xi = np.zeros(len(cap))
    sending = np.flatnonzero(signal * cap > 0)
    if len(sending) == 0:
        return xi
    signal = signal[sending]
    coupling = coupling[np.ix_(sending, sending)]
    cap = cap[sending]
    sinr_at_cap = signal * cap / (coupling @ cap + 1)
    low = sinr_at_cap.min()
    high = sinr_at_cap.max()
    xi[sending] = cap
    for _ in range(_HALVINGS):
        target = np.sqrt(low) * np.sqrt(high)
        least = least_powers(signal, coupling, target)
        if ((least > 0) & (least <= cap)).all():
            low = target
            xi[sending] = least
        else:
            high = target
    return xi
