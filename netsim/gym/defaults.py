"""What an agent sees, does and earns, unless the environment is given other functions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim._support.arrays import Floats
from netsim._support.errors import RunError
from netsim.engine.delivered import Delivered
from netsim.policies import Decision, Plan, State

_FEATURES = 5  # of each sensor
_AGE_SLOTS = 10  # an age of so many slots is seen as 1/2
_LEAD_SCALE = 10.0  # in bit/s/Hz summed over slots: a few transmissions
_SOFTNESS = 2.0  # of the reward's minimum, in the same unit: less is truer, and rewards fewer slots
_SCORE_RANGE = 3.0  # the weights of the scores −1 and 1 differ by e to twice this


def default_observation(state: State) -> NDArray[np.float32]:
    """Five numbers from −1 to 1 for each sensor. `reshape(5, K)` gives a row for each of these:

    1. Its charge above the floor, on a logarithmic scale on which a full battery is 1.
    2. Its lead over the mean in data delivered, as tanh(lead / 10 bit/s/Hz).
    3. Its total gain against the others', as tanh(difference from their mean in dB / 10).
    4. Its queue, as tanh(bits / what a slot carries at 10 bit/s/Hz); 1 if buffers are always full.
    5. 1 if it can send, 0 if it can only be charged, and −1 if it is not available.

    Args:
        state: The network at the start of a slot.

    Returns:
        5·K numbers.

    Example:
        >>> rows = default_observation(netsim.Simulation("site_files").state).reshape(5, -1)
        >>> rows[[1, 3, 4], 0].tolist()  # sensor 0 has no lead and a full buffer, and can send
        [0.0, 1.0, 1.0]
    """
    served = state.in_service
    rows = np.zeros((_FEATURES, len(served)), np.float32)
    spare_j = state.battery_j - state.floor_j
    room_j = np.maximum(state.capacity_j - state.floor_j, state.floor_j)
    unit_j = 0.01 * np.minimum(state.costs.transmit_j, room_j)  # under which the scale is linear
    rows[0] = np.sign(spare_j) * np.log1p(np.abs(spare_j) / unit_j) / np.log1p(room_j / unit_j)
    if served.any():
        data = state.rate_sum[served]
        gain_bel = np.log10(state.link.gains.sum(axis=0)[served])
        rows[1, served] = np.tanh((data - data.mean()) / _LEAD_SCALE)
        rows[2, served] = np.tanh(gain_bel - gain_bel.mean())
    full_slot_bits = _LEAD_SCALE * state.radio.bandwidth_hz * state.radio.slot_s
    rows[3] = np.tanh(state.queue_bits / full_slot_bits)
    rows[4] = state.available - 1.0 + state.can_send
    return np.clip(rows.ravel(), -1, 1)


def observation_with_ages(state: State) -> NDArray[np.float32]:
    """`default_observation`, and three more rows for a control channel and for deadlines.

    Each is a time t, as t / (|t| + 10 slots):

    6. The age of the sensor's last report.
    7. The age of its oldest packet, or 0.
    8. The time from this decision's slot to that packet's deadline, negative if it is late. With no
       packet it is that of a new one, and with no deadline the row is 1.

    Args:
        state: The network at the start of a slot.

    Returns:
        8·K numbers.

    Example:
        >>> traffic = netsim.devices.PoissonTraffic(deadline_s=2.0)  # ten slots
        >>> state = netsim.Simulation(netsim.Scenario(traffic=traffic)).state
        >>> observation_with_ages(state).reshape(8, -1)[5:, 0].tolist()
        [0.0, 0.0, 0.5]
    """
    left_s = state.deadline_s - state.oldest_packet_s - state.lead_s
    times_s = np.concatenate([state.report_age_s, state.oldest_packet_s, left_s])
    scale_s = _AGE_SLOTS * state.radio.slot_s
    squashed = np.sign(times_s) * (1 - scale_s / (np.abs(times_s) + scale_s))  # 1 at infinity
    return np.concatenate([default_observation(state), squashed], dtype=np.float32)


# The numbers that each shipped observation has for a sensor.
FEATURES = {default_observation: _FEATURES, observation_with_ages: _FEATURES + 3}


def default_action(state: State, action: Any, active: int | None = None) -> Decision:
    """The decision for an agent's choice of mode and scores, which is always feasible.

    The sensors with the highest scores are active, and the solvers find the powers that maximise
    their energies or their rates, each weighted by exp(3 × score). Nothing is spent under the
    floor: only leakage and sleep power can take a battery there.

    Args:
        state: The network at the start of a slot.
        action: 1 + K numbers, clipped to −1 to 1. The slot charges if the first is above 0, or
            rests if `radio.duty` does not allow that. The others are the scores.
        active: The most sensors in a slot. With None, those with a score above 0, and at least one.

    Example:
        >>> state = netsim.Simulation("site_files").state
        >>> decision = default_action(state, [1, *np.linspace(-1, 1, 12)], active=2)
        >>> decision.delta, decision.theta.tolist()
        (1, [10, 11])
    """
    action = np.asarray(action, dtype=float)
    size = 1 + len(state.y)
    if action.shape != (size,) or np.isnan(action).any():
        what = "NaN" if np.isnan(action).any() else f"the shape {action.shape}"
        raise RunError(
            f"an action is the mode and a score for each sensor, {size} numbers, not {what}"
        )
    scores = np.clip(action[1:], -1, 1)
    count = active or max(int((scores > 0).sum()), 1)
    weights = np.exp(_SCORE_RANGE * scores)
    costs = state.costs
    keep_j = state.floor_j * (1 + 1e-12) + costs.sleep_j + costs.leak_j  # 1e-12 covers rounding
    spare_j = state.battery_j - keep_j - costs.pilot_j
    if action[0] > 0 and not state.charging_slots:
        return state.rest()
    if action[0] > 0:
        plan = _charge(state, state.top(scores, count), weights, spare_j)
        # The view may be wrong, so a target that seems to afford its pilot checks that itself.
        plan.keep_j = np.where(spare_j >= 0, state.floor_j, 0.0)[plan.sensors]
    else:
        able = state.can_send & (spare_j > costs.circuit_j)
        senders = state.top(scores, count, prefer=able)
        senders = senders[able[senders]]
        own_keep_j = keep_j[senders] if np.ndim(keep_j) else keep_j
        plan = state.solve_uplink(senders, weights, keep_j=own_keep_j)
        # Senders without a grant keep their floors if the order says so, even one to nobody.
        if not state.access.needs_grant:
            plan.keep_j = state.floor_j
    return plan.decision(partial=True, scores=scores, ranked_by="the agent's score")


def _charge(state: State, targets: Any, weights: Floats, spare_j: Floats) -> Plan:
    """Beams, but not to a sensor that its pilot may take under the floor.

    If that sensor is the neediest, there are no beams at all.
    """
    plan = state.solve_downlink(targets, weights)
    pays = np.broadcast_to(state.costs.pilot_j, spare_j.shape) > 0
    while pays[targets].any():
        repaid = state.link.is_true & (plan.energy_j >= 0)
        risky = np.flatnonzero(pays[targets] & (spare_j[targets] < 0) & ~repaid)
        if len(risky) == 0:
            break
        last = risky[weights[targets[risky]].argmin()]
        neediest = weights[targets[last]] == weights[targets].max()
        targets = targets[:0] if neediest else np.delete(targets, last)
        plan = state.solve_downlink(targets, weights)
    return plan


def default_reward(state: State, delivered: Delivered, after: State) -> float:
    """The slot's gain in a soft minimum of the data that each sensor has delivered.

    That is −2·ln(mean exp(−data / 2)). The sum over T slots is T × `min_rate`, or up to 2·ln K
    more. Sensors that are away, out of reach or without data are left out of a slot's minimum.

    Args:
        state: The network at the start of the slot.
        delivered: What the slot brought.
        after: The network at its end.

    Returns:
        A rate, in bit/s/Hz.

    Example:
        >>> simulation = netsim.Simulation("site_files")
        >>> slots = [(simulation.state, simulation.step(), simulation.state) for _ in range(50)]
        >>> sum(default_reward(*each) for each in slots) >= 50 * simulation.summary["min_rate"] > 0
        True
    """
    waiting = after.in_service & (state.queue_bits > 0)
    if not waiting.any():
        return 0.0
    return _soft_minimum(after.rate_sum[waiting]) - _soft_minimum(state.rate_sum[waiting])


def _soft_minimum(values: Floats) -> float:
    least = values.min()
    return float(least - _SOFTNESS * np.log(np.exp((least - values) / _SOFTNESS).mean()))
