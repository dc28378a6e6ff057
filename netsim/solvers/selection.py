"""A local search for a set of senders that interfere little with each other."""

import math

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel

ROUNDS = 10  # rounds of swaps; more find slightly better sets, at one pass over all pairs each


def improve_senders(
    overlap: Floats,
    worth: Floats,
    price: Floats,
    fee: Floats,
    enough: Floats,
    cap: Floats,
    start: float,
    first: Ints,
    antennas: float,
) -> tuple[Bools, Floats]:
    """Improve a set of senders by swapping members for candidates that add more value.

    The value of a set is Σ (worth·ln(1 + SINR) − price·q − fee) over its members, where q is a
    sensor's received SNR. The SINR is that of the matched filter with perfect channel estimates,
    SINR_k = antennas·q_k / (1 + Σ_j overlap_kj·q_j). Each vector has one entry for each of the n
    candidates.

    Args:
        overlap: An n × n matrix of Σ_l β_lk·β_lj, with each sensor's gains β normalised to sum to
            1.
        worth: The value of one nat, that is, of one unit of ln(1 + SINR).
        price: The cost of one unit of q.
        fee: The fixed cost of being in the set.
        enough: The number of nats beyond which a sensor gains nothing, as when its queue is empty.
        cap: The largest q that a sensor can reach.
        start: The q at which every sensor starts.
        first: The indices of the set's initial members.
        antennas: N, the number of antennas at each AP.

    Returns:
        A mask of the improved set, and the value that each candidate adds as a member at its best
        power, after the cost of the interference that it causes.

    Example:
        >>> worth = np.array([1.0, 5.0])
        >>> free = np.zeros(2)
        >>> ample = np.full(2, 99.0)
        >>> first = np.array([0])
        >>> inside, _ = improve_senders(np.eye(2), worth, free, free, ample, ample, 1, first, 4)
        >>> inside.tolist()  # the one that is worth more has taken the place
        [False, True]
    """
    return _improve(overlap, worth, price, fee, enough, cap, start, first, antennas, ROUNDS)


@kernel("f2 f1 f1 f1 f1 f1 f i1 f i")
def _improve(
    overlap: Floats,
    worth: Floats,
    price: Floats,
    fee: Floats,
    enough: Floats,
    cap: Floats,
    start: float,
    first: Ints,
    antennas: float,
    rounds: int,
) -> tuple[Bools, Floats]:
    count = len(worth)
    q = np.minimum(start, cap)
    inside = np.zeros(count, np.bool_)
    for k in first:
        inside[k] = True
    disturbance = np.empty(count)  # the SINR's denominator; an outsider's is as if it had joined
    interference_price = np.empty(count)  # the cost of a unit of q, in energy and interference
    marginal_rate = np.empty(count)  # the slope of worth·ln(1 + SINR) in ln q
    adds = np.empty(count)
    may_move = np.empty(count, np.bool_)
    for turn in range(rounds):
        disturbance[:] = 1.0
        interference_price[:] = price
        for j in range(count):
            if inside[j]:
                power = q[j]
                for k in range(count):
                    disturbance[k] += overlap[j, k] * power
            else:
                disturbance[j] += overlap[j, j] * q[j]
        for j in range(count):
            marginal_rate[j] = worth[j] * antennas * q[j] / (disturbance[j] + antennas * q[j])
            if inside[j]:
                sensitivity = marginal_rate[j] / disturbance[j]
                for k in range(count):
                    interference_price[k] += overlap[j, k] * sensitivity

        # Find what each sensor adds at its current power, and then step towards its best power.
        for k in range(count):
            own = overlap[k, k] * marginal_rate[k] / disturbance[k]
            price_of_power = interference_price[k] - own if inside[k] else interference_price[k]
            nats = math.log(1 + antennas * q[k] / disturbance[k])
            adds[k] = worth[k] * min(nats, enough[k]) - price_of_power * q[k] - fee[k]
            if marginal_rate[k] > 0:
                if nats > 2 * enough[k]:
                    q[k] /= 2
                else:
                    q[k] = min(cap[k], marginal_rate[k] / (price_of_power + own))
            may_move[k] = True

        # The first round only finds the powers, and the last only values the final set.
        if turn == 0 or turn == rounds - 1:
            continue
        # Sensors that join in the same round ignore each other, so later rounds swap fewer.
        for _ in range(1 + len(first) * (rounds - turn) // (6 * rounds)):
            worst = -1
            best = -1
            for k in range(count):
                if may_move[k] and inside[k] and (worst < 0 or adds[k] < adds[worst]):
                    worst = k
                if may_move[k] and not inside[k] and (best < 0 or adds[k] > adds[best]):
                    best = k
            if worst < 0 or best < 0 or adds[best] <= adds[worst]:
                break
            inside[worst] = False
            inside[best] = True
            may_move[worst] = False
            may_move[best] = False
    return inside, adds
