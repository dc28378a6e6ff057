"""The environment's default observation, action and reward."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim._support.arrays import Floats
from netsim._support.errors import RunError
from netsim.engine.delivered import Delivered
from netsim.policies import Decision, Plan, State

_FEATURES = 5  # the numbers that the default observation has for each sensor
_AGE_SLOTS = 10  # an age of this many slots is observed as 1/2
_LEAD_SCALE = 10.0  # in bit/s/Hz summed over slots, which is a few transmissions
# The temperature of the reward's soft minimum, in the same unit. A smaller one is closer to the
# true minimum, but gives a reward in fewer slots.
_SOFTNESS = 2.0
_SCORE_RANGE = 3.0  # a sensor's weight is exp(_SCORE_RANGE × score)


def default_observation(state: State) -> NDArray[np.float32]:
    """Return the default observation, which has five features from −1 to 1 for each sensor.

    For K sensors, `reshape(5, K)` gives these rows:

    1. The sensor's charge above the floor, on a logarithmic scale on which a full battery is 1.
    2. Its lead in data delivered, as tanh(lead / 10 bit/s/Hz). The lead is the sum of its rates so
       far, minus the mean of that sum over the sensors.
    3. Its gain summed over the APs, as tanh(difference from the sensors' mean in dB / 10).
    4. Its queue, as tanh(bits / the bits of one slot at 10 bit/s/Hz). This is 1 if buffers are
       always full.
    5. Its status: 1 if it can send, 0 if it can only be charged, and −1 if it is not available.

    It does not show `state.charging_slots`. Under a duty cycle, add that in an observation of your
    own, or the agent cannot tell when a charging slot would be idle.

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
    unit_j = 0.01 * np.minimum(state.costs.transmit_j, room_j)  # below this the scale is linear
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
    """Return `default_observation` with three more rows, for delayed reports and for deadlines.

    Each new row is a time t, scaled as t / (|t| + 10 slots):

    6. The age of the sensor's last report.
    7. The age of its oldest packet, or 0 if it has none.
    8. The time from this decision's slot to that packet's deadline, which is negative if the packet
       is late. With an empty queue it is the time that a new packet would have. Without a deadline
       the row is 1.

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


# The number of features that each shipped observation has for a sensor.
FEATURES = {default_observation: _FEATURES, observation_with_ages: _FEATURES + 3}


def default_action(state: State, action: Any, active: int | None = None) -> Decision:
    """Return a feasible decision for an agent's choice of the mode and of a score for each sensor.

    The sensors with the highest scores are active. The solvers find the powers that maximise the
    sum of their energies or of their rates, each weighted by exp(3 × score). No sensor is ordered
    to spend below its floor, so only leakage and sleep power can take a battery there.

    Args:
        state: The network at the start of a slot.
        action: 1 + K numbers, which are clipped to the range −1 to 1. If the first is above 0 the
            slot is for charging, or idle if `radio.duty` forbids that. Otherwise it is for the
            uplink. The other K numbers are the sensors' scores.
        active: The largest number of active sensors in a slot. With None, all sensors with a score
            above 0 are active, and at least one is.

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
        # The CPU's view may be wrong, so each target checks for itself that it can pay its pilot.
        plan.keep_j = np.where(spare_j >= 0, state.floor_j, 0.0)[plan.sensors]
    else:
        able = state.can_send & (spare_j > costs.circuit_j)
        senders = state.top(scores, count, prefer=able)
        senders = senders[able[senders]]
        own_keep_j = keep_j[senders] if np.ndim(keep_j) else keep_j
        plan = state.solve_uplink(senders, weights, keep_j=own_keep_j)
        # Sensors that send without a grant keep their floors only if the order has a keep_j.
        if not state.access.needs_grant:
            plan.keep_j = state.floor_j
    return plan.decision(partial=True, scores=scores, ranked_by="the agent's score")


def _charge(state: State, targets: Any, weights: Floats, spare_j: Floats) -> Plan:
    """Return a charging plan without the targets whose pilots could take them below the floor.

    If such a target has the highest weight, the plan has no targets at all.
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
    """Return the slot's increase in a soft minimum of the data that the sensors have delivered.

    A sensor's data is the sum of its rates so far, and the soft minimum is −2·ln(mean exp(−data /
    2)). Over T slots the rewards add up to T × `min_rate`, or up to 2·ln K more. A slot's minimum
    leaves out the sensors that are away, out of reach or without data.

    Args:
        state: The network at the start of the slot.
        delivered: The energy and the data that the slot delivered.
        after: The network at the end of the slot.

    Returns:
        The reward, in bit/s/Hz.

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
