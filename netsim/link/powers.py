"""Uplink power control for a single slot, which ignores the energy that it costs.

The receiver depends on the powers, so the two are optimised alternately. The `rounds` argument has
one function for each alternation, which maps ξ to the receiver's `Terms`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from netsim._support.arrays import Floats, divide, stream
from netsim.link.active import ActiveSet
from netsim.link.config import Link
from netsim.link.estimate import Estimate
from netsim.link.moments import Terms
from netsim.link.transceiver import Sampling, true_transceiver
from netsim.solvers import max_min as equal_sinr
from netsim.solvers import uplink

Round = Callable[[Floats], Terms]
FRACTIONAL_EXPONENT = -0.5  # the choice for fairness in Demir, Björnson and Sanguinetti's book
_ROUNDS = 6  # after this many rounds, the max-min SINRs agree to about 1e-4
_CAREFUL_ROUNDS = 2  # the final rounds, which use accurate terms if the planner's are approximate
_RANDOM_STARTS = 20
_MOST_TO_SWITCH = 64  # with up to this many sensors, each is also tried switched on or off


def rounds_for(planned: Estimate, careful: Round | None) -> list[Round]:
    """Return rounds that start with the planner's cheap terms and end with any `careful` ones."""
    if careful is None:
        return [planned.terms] * (_ROUNDS if planned.adapts else 1)
    return [planned.terms] * (_ROUNDS - _CAREFUL_ROUNDS) + [careful] * _CAREFUL_ROUNDS


def on_fresh_slots(link: Link, estimate: Estimate, draws: int, purpose: str) -> Estimate:
    """Return an estimate of the same set, with the true receiver measured on independent draws."""
    parts = true_transceiver(link)._replace(sampling=Sampling(draws, purpose))
    return Estimate(estimate.statistics, parts, estimate.choices)


def max_min(rounds: Sequence[Round], cap: Floats) -> Floats:
    """Return the ξ ≤ cap that maximises the lowest SINR."""
    xi = cap
    for terms_at in rounds:
        xi = equal_sinr.solve(*terms_at(xi), cap)
    return xi


def sum_rate(rounds: Sequence[Round], cap: Floats, rate_of: Callable[[Floats], Floats]) -> Floats:
    """Return the ξ ≤ cap with the highest sum rate among many local optima.

    `rate_of` converts the SINRs into rates.
    """
    xi = cap
    for terms_at in rounds:
        xi = _best_of_many(terms_at(xi), cap, xi, rate_of)
    return xi


def _best_of_many(
    terms: Terms, cap: Floats, start: Floats, rate_of: Callable[[Floats], Floats]
) -> Floats:
    count = len(cap)
    signal, coupling = map(np.ascontiguousarray, terms)

    def climb(start: Floats) -> Floats:
        worth = np.ones(count)
        return uplink.solve(signal, coupling, worth, np.zeros(count), cap, start, 1e-6, 1000)[0]

    def total(xi: Floats) -> float:
        return float(rate_of(terms.sinr(xi)).sum())

    rng = stream(0, "starts")
    starts = [start, cap, *(cap * 10 ** rng.uniform(-4, 0, (_RANDOM_STARTS, count)))]
    best = max(map(climb, starts), key=total)
    # The local optima differ mostly in which sensors are silent, so try switching each one.
    for k in range(count if count <= _MOST_TO_SWITCH else 0):
        switched = np.maximum(best, 1e-6 * cap)
        switched[k] = 0 if best[k] > 1e-6 * cap[k] else cap[k]
        best = max(best, climb(switched), key=total)
    return best


def fractional(active: ActiveSet, exponent: float, cap: Floats) -> Floats:
    """Return the ξ of fractional power control, ξ_k ∝ (Σ_l β_lk) ** exponent over k's APs.

    Each value is divided by the largest one among that sensor's neighbours, and limited to `cap`.
    """
    strength = (active.gains * active.served).sum(axis=0)
    sends = (strength > 0) & (cap > 0)
    wanted = np.power(strength, exponent, out=np.zeros(len(cap)), where=sends)
    return np.minimum(divide(wanted, (active.neighbours * wanted).max(axis=1)), cap)
