"""An upper bound on the max-min rate of a network. docs/background/bound.md has the proof.

A convex relaxation is solved only to find good Lagrange multipliers. The value returned is the
closed-form Lagrangian bound at those multipliers, which is valid for any multipliers. An inaccurate
solver can therefore loosen the bound, but cannot make it false. The comments refer to the steps and
symbols of the proof. K is the number of sensors, and L the number of APs.
"""

import math
import os
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.errors import InputError
from netsim.analysis.stored.replay import Replay
from netsim.devices import Radio
from netsim.link.beams import kept_in_phase
from netsim.link.config import is_distorted, is_word, part_of
from netsim.records.result import Result, as_result, stored

_CUTS = 5  # the number of sets of energy prices that are mixed
# Above this many links, APs are pooled in groups, which can only loosen the bound.
_DENSE_ENTRIES = 60_000


@dataclass(frozen=True, eq=False)
class _Network:
    """The quantities of a run that the bound needs. Vectors are per sensor unless noted."""

    radio: Radio
    gamma: Floats  # K × L, the upper limit on γ from step 1
    heard: Floats  # K × groups: ρu·γ/σ², summed over each group of APs
    group_size: Floats  # the number of APs in each group
    sinr_cap: Floats
    senders: int  # the largest number of senders in one slot
    transmit_j: float
    pilot_j: Floats
    beam_j: Floats | None  # the energy stored per unit of (Σ_l √η·γ)², or None if it is unbounded
    in_phase: float  # the share of the coherent power that the APs' phase error leaves
    stray_j: Floats  # the energy stored in a charging slot without beams
    free_j: Floats  # per measured slot: the initial charge above the floor, and ambient energy
    warmup_share: float  # warm-up slots per measured slot, all of which could be charging slots


class _Multipliers(NamedTuple):
    """The Lagrange multipliers that the relaxation proposes, with the proof's symbols."""

    weights: Floats  # w, the weight of each sensor's rate
    cut_shares: Floats  # D, for each set of energy prices
    sinr_price: float  # ν
    slopes: Floats  # t, for each group of APs
    spent_j: Floats  # the energy that each sensor spends per slot in the relaxed solution


def upper_bound(run: Result | str | os.PathLike[str] | None = None) -> float:
    """Return a `min_rate` that no scheduler can exceed while all batteries keep their floor.

    The bound applies to the run's network, length, initial charge and link model. If the policy has
    a fixed size of the active set and sensors need a grant, it applies to that size. It covers
    schedulers that choose pilots, serving APs or sleeping APs only if the run's own scheduler did
    so. A user-defined harvester is assumed to be lossless.

    Args:
        run: A result, or the folder of a run. The default is the latest run in logs/.

    Returns:
        The bound, in bit/s/Hz.

    Example:
        >>> result = netsim.run(netsim.load_scenario("site_files").with_values(slots=50))
        >>> result.summary["min_rate"] < upper_bound(result)
        True
    """
    replay = Replay(as_result(run))
    _refuse_what_is_not_proved(replay)
    network = _network(replay)
    snr = network.heard.sum(axis=1)
    if not (snr > 0).all():
        return 0.0

    # Start from the bound for unlimited energy and equal weights, which needs no solver.
    radio = network.radio
    sensors, aps = network.gamma.shape
    shared_sinr = radio.antennas * aps / network.senders
    best = radio.payload_share * network.senders / sensors * math.log2(1 + shared_sinr)

    # Each round adds the set of prices that makes the last solution's energy most expensive.
    cuts = []
    demand_j = 1 / snr
    for _ in range(1 if network.beam_j is None else _CUTS):
        cuts.append(_energy_prices(network, demand_j))
        multipliers = _relaxation(network, np.array(cuts))
        if multipliers is None:
            break
        best = min(best, _lagrangian(network, np.array(cuts), multipliers))
        demand_j = multipliers.spent_j
    return float(best)


def _refuse_what_is_not_proved(replay: Replay) -> None:
    if replay.changed:
        raise InputError(
            "the bound is for a network that stays as it is, "
            "but this run's mobility or processes changed it"
        )
    for path in replay.own_code:
        if path.startswith(("link.", "deployment.")):
            raise InputError(
                "the bound is proved for netsim's own link models, "
                f"but {path} is the user's own code"
            )
    if not all(isinstance(device.ambient_w, float) for device in replay.devices):
        raise InputError("the bound allows for a constant device.ambient_w, not a varying one")

    proved = "the bound is proved for the matched filter, LMMSE and Rayleigh fading, and not for"
    if replay.link.combiner != "mr":
        raise InputError(f"{proved} link.combiner={replay.link.combiner}")
    if replay.link.estimator != "lmmse":
        raise InputError(f"{proved} link.estimator={replay.link.estimator}")
    if replay.conditions.scatter is not None:
        raise InputError(f"{proved} correlated or Rician channels")


def _network(replay: Replay) -> _Network:
    """Collect the quantities that the bound needs, and apply steps 1 and 2 of the proof."""
    radio = replay.radio
    link = replay.link
    summary = replay.result.summary
    beta = replay.conditions.rows  # K × L
    sensors, aps = beta.shape
    power = radio.uplink_power_w / radio.noise_w

    # Without grants, any sensor may transmit, and it may choose its own pilot.
    is_scheduled = replay.access == "scheduled"
    senders = min(replay.active or sensors, sensors) if is_scheduled else sensors
    has_choices = summary["link_choices"] > 0 or not is_scheduled

    # Step 1. A pilot that a policy or a sensor chooses has norm 1.
    is_closed_form = not part_of(link, "model").general
    pilots = stored(replay.result).array("pilots")
    pilot_norm = np.ones(sensors)
    if not is_closed_form and pilots is not None:
        pilot_norm = np.sum(np.abs(pilots) ** 2, axis=0)
    if has_choices:
        pilot_norm = np.maximum(pilot_norm, 1)
    pilot_snr = radio.pilot_gain * beta * pilot_norm[:, None]
    gamma = beta * pilot_snr / (1 + pilot_snr)

    # Step 2, the cap C_k. With equal weights on all APs, a lower limit on γ can tighten it.
    sinr_cap = radio.antennas * (power * gamma / (1 + power * beta)).sum(axis=1)
    is_plain_sum = link.receiver in ("mf", "equal") and is_word(link.serving, "all")
    z = 1 - (senders - 1) / radio.pilot_symbols  # a lower limit on Lemma 1's z
    knows_least_gamma = is_closed_form and z > 0 and not has_choices and not is_distorted(link)
    if is_plain_sum and knows_least_gamma:
        least_gamma = beta * pilot_snr * z / (1 + pilot_snr * z)
        own_interference = (beta * least_gamma).sum(axis=1)
        plain_cap = divide(radio.antennas * gamma.sum(axis=1) ** 2, own_interference)
        sinr_cap = np.minimum(sinr_cap, plain_cap)

    groups = max(_DENSE_ENTRIES // sensors, 1)
    group_starts = np.unique(np.linspace(0, aps, groups, endpoint=False).astype(int))

    beam_j = _efficiencies(replay) * radio.payload_s * radio.downlink_power_w * radio.antennas**2
    is_bounded = link.energy == "bound" and link.model != "fading" and beam_j.all()

    measured_slots = max(summary["measured_slots"], 1)
    surplus_j = np.maximum(replay.costs.initial_j - replay.costs.floor_j, 0)
    ambient_w = np.array([device.ambient_w for device in replay.devices])
    ambient_j = ambient_w * radio.slot_s * summary["slots"]
    return _Network(
        radio=radio,
        gamma=gamma,
        heard=power * np.add.reduceat(gamma, group_starts, axis=1),
        group_size=np.diff([*group_starts, aps]),
        sinr_cap=sinr_cap,
        senders=senders,
        transmit_j=replay.costs.transmit_j,
        pilot_j=replay.by_sensor("pilot_j"),
        beam_j=beam_j if is_bounded else None,
        in_phase=kept_in_phase(math.radians(link.phase_error_deg)),
        stray_j=beam_j / radio.antennas * beta.sum(axis=1),
        free_j=(surplus_j + ambient_j) / measured_slots,
        warmup_share=(summary["slots"] - summary["measured_slots"]) / measured_slots,
    )


def _efficiencies(replay: Replay) -> Floats:
    """Return the peak efficiency of each sensor's harvester, searched on a fine grid."""
    if not replay.knows_harvester:
        return np.ones(replay.sensors)
    rf_j = np.geomspace(1e-15, 1e3, 200_000)[:, None] * replay.radio.payload_s
    between_points = 1.0 if replay.costs.linear else 1.001
    best: dict[int, float] = {}  # keyed by device, since the sensors of a class share one
    for sensor, device in enumerate(replay.devices):
        if id(device) not in best:
            dc_j = replay.costs.of([sensor]).harvest_j(rf_j)
            best[id(device)] = min(between_points * float((dc_j / rf_j).max()), 1.0)
    return np.array([best[id(device)] for device in replay.devices])


def _energy_prices(network: _Network, demand_j: Floats) -> Floats:
    """Return step 3's prices per joule, at which no charging slot is worth more than 1.

    Among such prices, these make the energies `demand_j` about as expensive as possible.
    """
    if network.beam_j is None:
        return np.zeros(len(demand_j))
    gamma = network.gamma
    y = np.ones(gamma.shape[1])  # any y > 0 is valid, and the loop improves it
    for _ in range(60):
        marginal = (demand_j / network.beam_j / (gamma @ (1 / y)) ** 2) @ gamma
        y = np.maximum(np.sqrt(divide(marginal, marginal.max())), 1e-9)
    reach = network.in_phase * (gamma @ (1 / y)) + (1 - network.in_phase) * (gamma / y).max(axis=1)
    prices = 1 / (network.beam_j * y.sum() * reach)

    # Stray energy is credited in a slot without beams. A sensor that cannot pay for its pilot also
    # harvests it in a slot with beams.
    stray_worth = float(prices @ network.stray_j)
    # Under a duty cycle, APs that take turns could deliver stray and beamed energy in separate
    # slots.
    if network.pilot_j.any() or network.radio.duty < 1:
        return prices / (1 + stray_worth)
    return prices / max(1.0, stray_worth)


def _relaxation(network: _Network, cuts: Floats) -> _Multipliers | None:
    """Solve the problem in time averages, and return its multipliers, or None if that fails.

    Each row of `cuts` is one set of K energy prices.
    """
    import cvxpy as cp

    radio = network.radio
    group_size = network.group_size
    sensors = len(network.heard)
    snr = network.heard.sum(axis=1)
    unit = 10.0 * group_size.sum() / sensors  # a unit of SNR that keeps the variables near 1

    # Each variable is a mean over all slots.
    rate = cp.Variable()  # the rate of the worst sensor
    uplink = cp.Variable(nonneg=True)  # the fraction of slots that are uplink slots
    turns = cp.Variable(sensors, nonneg=True)  # the fraction in which each sensor sends
    sinr = cp.Variable(sensors, nonneg=True)
    power = cp.Variable(sensors, nonneg=True)  # each sensor's received SNR, in `unit`
    filled = cp.Variable(len(group_size))  # G/(1 + G) at an AP of each group

    load = (network.heard / snr[:, None] * unit / group_size).T @ power  # G
    xi = cp.multiply(unit / snr, power)
    spent_j = network.transmit_j * xi + cp.multiply(network.pilot_j, turns)
    nats = -cp.rel_entr(turns, turns + sinr)  # turns·ln(1 + sinr/turns)
    fair = nats * (radio.payload_share / math.log(2)) >= rate
    shared = cp.sum(sinr) <= radio.antennas * group_size @ filled
    charging = 1 - uplink + network.warmup_share
    if radio.duty < 1:
        charging = cp.minimum(charging, radio.duty * (1 + network.warmup_share))
    energy = cuts @ spent_j <= charging + cuts @ network.free_j
    # filled ≤ uplink·load/(uplink + load), as a cone.
    unfilled = uplink - filled
    sides = cp.vstack([2 * uplink * np.ones(len(group_size)), unfilled - load - uplink])
    constraints = [
        fair,
        shared,
        energy,
        turns <= uplink,
        cp.sum(turns) <= network.senders * uplink,
        uplink <= 1,
        sinr <= radio.antennas * unit * power,
        sinr <= cp.multiply(network.sinr_cap, turns),
        xi <= turns,
        cp.SOC(unfilled + load + uplink, sides, axis=0),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate solution only loosens the bound
        try:
            cp.Problem(cp.Maximize(rate), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
    if uplink.value is None or not uplink.value > 0:
        return None
    return _Multipliers(
        weights=np.maximum(np.atleast_1d(fair.dual_value), 0),
        cut_shares=np.maximum(np.atleast_1d(energy.dual_value), 0),
        sinr_price=max(float(shared.dual_value), 1e-12),
        slopes=1 / (1 + np.maximum(load.value, 0) / uplink.value) ** 2,
        spent_j=np.maximum(spent_j.value, 1e-30),
    )


def _lagrangian(network: _Network, cuts: Floats, multipliers: _Multipliers) -> float:
    """Return the bound max(U, D) + F/n of steps 4 and 5, with the weights normalised to 1."""
    radio = network.radio
    weights, cut_shares, sinr_price, slopes, _ = multipliers
    prices = cut_shares @ cuts  # λ
    wpt_value = cut_shares.sum()  # D

    worth = weights * radio.payload_share / math.log(2)  # w·c, the value of one nat
    reach = radio.antennas * network.heard.sum(axis=1)  # A, the SINR at ξ = 1 against noise alone
    # π is the energy cost of a unit of ξ, minus the value that it adds to the limit on the sum of
    # the SINRs.
    xi_price = prices * network.transmit_j - sinr_price * radio.antennas * (network.heard @ slopes)
    per_sinr = sinr_price + np.maximum(xi_price, 0) / reach  # h
    sinr = np.clip(worth / per_sinr - 1, 0, np.minimum(network.sinr_cap, reach))
    gain = worth * np.log1p(sinr) - per_sinr * sinr + np.maximum(-xi_price, 0)
    gain -= prices * network.pilot_j  # u
    best_gains = np.sort(np.maximum(gain, 0))[-network.senders :]
    tangents = sinr_price * radio.antennas * network.group_size @ (1 - np.sqrt(slopes)) ** 2
    uplink_value = tangents + best_gains.sum()  # U

    # The charging time that the duty cycle allows is spent first in the warm-up, where it displaces
    # no measured uplink slot.
    on_air = radio.duty * (1 + network.warmup_share)
    in_warmup = min(network.warmup_share, on_air)
    slot_value = uplink_value + (on_air - in_warmup) * max(wpt_value - uplink_value, 0)
    free_value = prices @ network.free_j + in_warmup * wpt_value
    return float((slot_value + free_value) / max(weights.sum(), 1e-300))
