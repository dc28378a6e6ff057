"""The power control problems of one slot: their inputs to the solvers, and the resulting plans."""

import math
import weakref
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.errors import unknown, warn
from netsim.link import Estimate, Terms, powers
from netsim.link.active import NO_CHOICES, Choices
from netsim.link.beams import mix_of
from netsim.link.coding import (
    has_steps,
    is_shannon,
    mean_rate,
    rate_per_nat,
    rate_slope,
    sinr_to_send,
)
from netsim.link.config import beams_of, part_of
from netsim.link.fast.clustered import is_sparse
from netsim.link.statistics import is_aligned
from netsim.link.transceiver import has_exact_form
from netsim.policies.context import Context
from netsim.policies.decision import Plan
from netsim.solvers import downlink as beam_solver
from netsim.solvers import uplink as power_solver
from netsim.solvers.max_min import least_powers

SOLVERS = ("tuned", "cvxpy")
# Rounds of solving the powers for a fixed receiver, and then adapting the receiver to them. More
# rounds gain under 1%.
RECEIVER_ROUNDS = 2
CODING_ROUNDS = 3  # rounds of solving the powers, and then updating the coding's slope
# The margin on the SINR that empties a queue. More wastes energy, and less leaves bits behind.
QUEUE_MARGIN = 1.1
# Max-min's worst sensor suffers every sampling error, so `link.draws` is multiplied by this.
_MAX_MIN_DRAWS = {"central": 2, "local": 6}
_FAIR = 0.9  # the least share of the median rate that the worst keeps after a sound max-min
_warned: weakref.WeakSet[Context] = weakref.WeakSet()  # the runs that have had a max-min warning


def downlink(
    context: Context, estimate: Estimate, weights: Floats, battery_j: Floats, solver: str
) -> Plan:
    """Solve the paper's problem P3′: find the beams that maximise Σ weight·energy."""
    if len(estimate.sensors) == 0:
        return unbeamed(context, weights, battery_j, estimate.choices)
    budget = context.conditions.budget
    own = weights[estimate.sensors]
    # On short arrays, argmin and argmax are several times quicker than min and max.
    most = own[own.argmax()]
    if not 0 <= own[own.argmin()] <= most < math.inf:
        raise ValueError("the downlink's weights must be finite and not negative")
    gap: float | None = 0.0
    beam_j = None
    if most == 0:  # every choice is optimal
        eta = even_split(estimate, budget)
    elif not _is_tuned(solver) and estimate.partly_coherent:
        eta = _beams_by_recipe(context, estimate, own, budget)
        gap = None
    elif estimate.coherent:
        eta, beam_j, gap = _best_beams(estimate, own, budget)
    else:
        shares, gap = estimate.best_shares(own, budget)
        eta = estimate.eta(shares)
    if beam_j is None:
        beam_j = estimate.beam_j(eta)
    return value_beams(context, estimate, eta, beam_j, weights, battery_j, gap)


def _beams_by_recipe(
    context: Context, estimate: Estimate, weights: Floats, budget: Floats
) -> Floats:
    """Return the η that the paper's method finds with CVXPY."""
    if not is_aligned(estimate.statistics):
        raise ValueError(
            "solver=cvxpy needs gains that agree in phase, and those of this link.model or "
            "link.estimator do not; use solver=tuned"
        )
    mix = mix_of(beams_of(context.config))
    shares = context.recipes.downlink(estimate.beam_gain.T, weights, budget, *mix)[0]
    return estimate.eta(shares.T)


def _best_beams(
    estimate: Estimate, weights: Floats, budget: Floats
) -> tuple[Floats, Floats | None, float]:
    """Return η, the beams' RF energy if the solver has computed it, and the certified gap."""
    gain = estimate.beam_gain
    rows = np.ascontiguousarray(gain.T)
    if is_sparse(estimate.active):
        eta, squares, gap = beam_solver.solve_sparse(rows, weights, budget, beam_solver.GAP)
    else:
        limits = beam_solver.GAP, beam_solver.MAX_ITERATIONS
        eta, squares, gap, _ = beam_solver.solve(rows, weights, budget, *limits)
    if gain is estimate.gamma:
        return eta.T, squares * estimate.beam_scale_j, gap
    return estimate.eta(eta.T * gain), None, gap


def value_beams(
    context: Context,
    estimate: Estimate,
    eta: Floats,
    beam_j: Floats,
    weights: Floats,
    battery_j: Floats,
    gap: float | None,
) -> Plan:
    """Return the plan for given beams. As in the paper, the capacity only clips the result."""
    sensors = estimate.sensors
    if len(sensors) == 0:
        return unbeamed(context, weights, battery_j, estimate.choices)
    costs = context.costs
    own = weights[sensors]
    others_value = 0.0
    if context.config.energy == "received":
        stray_j = context.link.spill_j(estimate, eta)
        beam_j = beam_j + stray_j[sensors]
        stray_j[sensors] = 0
        others_value = _stray_value(context, stray_j, weights, battery_j)
    room_j = costs.capacity_j[sensors] - battery_j[sensors]
    change_j = np.minimum(costs.harvest_j(beam_j, sensors) - _of(costs.pilot_j, sensors), room_j)
    return Plan(
        delta=1,
        sensors=sensors,
        value=float(own.dot(change_j)) + others_value,
        energy_j=change_j,
        rate=np.zeros(len(sensors)),
        eta=eta,
        gap=gap,
        inputs={"weight": own},
        choices=estimate.choices,
    )


def unbeamed(
    context: Context, weights: Floats, battery_j: Floats, choices: Choices = NO_CHOICES
) -> Plan:
    """Return the plan without pilots, in which every awake AP radiates in all directions."""
    load = context.conditions.budget
    if choices.asleep is not None:
        load = load.copy()
        load[choices.asleep] = 0
    value = _stray_value(context, context.link.stray_j(load), weights, battery_j)
    return _for_nobody(1, value, choices)


def idle(choices: Choices = NO_CHOICES) -> Plan:
    """Return the plan of an uplink slot in which no sensor sends."""
    return _for_nobody(0, 0.0, choices)


def _for_nobody(delta: int, value: float, choices: Choices) -> Plan:
    return Plan(
        delta=delta,
        sensors=np.zeros(0, np.int64),
        value=value,
        energy_j=np.zeros(0),
        rate=np.zeros(0),
        xi=None if delta else np.zeros(0),
        choices=Choices(asleep=choices.asleep),
    )


def _stray_value(context: Context, stray_j: Floats, weights: Floats, battery_j: Floats) -> float:
    stored_j = np.minimum(context.costs.harvest_j(stray_j), context.costs.capacity_j - battery_j)
    return float(weights @ (stored_j * context.conditions.present))


def even_split(estimate: Estimate, budget: Floats) -> Floats:
    """Return the η that split each AP's budget equally among the sensors that it serves."""
    serving = estimate.active.serving
    if serving is None:
        return estimate.eta(budget[:, None] / max(len(estimate.sensors), 1))
    return estimate.eta(budget[:, None] / serving.sum(axis=1, keepdims=True).clip(1))


def uplink(
    context: Context,
    estimate: Estimate,
    weights: Floats,
    prices: Floats,
    cap: Floats,
    queue_bits: Floats,
    solver: str,
) -> Plan:
    """Solve the paper's problem P3″, dropping senders whose rate is not worth their cost."""
    if len(estimate.sensors) == 0:
        return idle(estimate.choices)
    coding = context.link.coding
    costs = context.costs
    queued = queue_bits[estimate.sensors] if context.packets else None
    price = prices * costs.transmit_j
    has_circuits = isinstance(costs.circuit_j, np.ndarray) or costs.circuit_j > 0
    allowed = cap
    while True:
        xi, gap = _best_powers(context, estimate, weights, price, allowed, queued, solver)
        if queued is None:
            rate = estimate.rate(xi)
        else:
            rate = mean_rate(coding, estimate.sinr(xi), context.conditions.radio, queued)
        wasteful = _mute(context, estimate, xi)
        if wasteful is None and has_circuits:
            wasteful = (xi > 0) & (weights * rate < prices * _of(costs.circuit_j, estimate.sensors))
        if wasteful is None or not wasteful.any():
            break
        allowed = allowed * ~wasteful
    spent_j = costs.spend_j(xi, estimate.sensors)
    return Plan(
        delta=0,
        sensors=estimate.sensors,
        value=float(weights.dot(rate) - prices.dot(spent_j)),
        energy_j=-spent_j,
        rate=rate,
        xi=xi,
        gap=gap,
        inputs={"weight": weights, "price_per_j": prices, "max_xi": cap},
        choices=estimate.choices,
    )


def _best_powers(
    context: Context,
    estimate: Estimate,
    weights: Floats,
    price: Floats,
    cap: Floats,
    queued: Floats | None,
    solver: str,
) -> tuple[Floats, float | None]:
    """Return the ξ that maximise Σ weight·rate − price·ξ, and the solver's residual."""
    coding = context.link.coding
    radio = context.conditions.radio

    def solve(terms: Terms, worth: Floats, start: Floats) -> tuple[Floats, float | None]:
        """The solvers maximise Σ worth·ln(1 + SINR) − price·ξ."""
        if not _is_tuned(solver):
            return context.recipes.uplink(*terms, worth, price, cap, start)[0], None
        limits = power_solver.RESIDUAL, power_solver.MAX_ITERATIONS
        return power_solver.solve(*terms, worth, price, cap, start, *limits)[:2]

    def value(terms: Terms, xi: Floats) -> float:
        return float(weights @ mean_rate(coding, terms.sinr(xi), radio) - price @ xi)

    worth = weights * rate_per_nat(radio)
    terms = estimate.terms(cap)
    xi, gap = solve(terms, worth, cap)
    for _ in range(RECEIVER_ROUNDS - 1 if estimate.adapts else 0):
        terms = estimate.terms(xi)
        xi, gap = solve(terms, worth, np.maximum(xi, 1e-6 * cap))  # a power of 0 never returns
    # Another coding is planned as Shannon's formula, scaled to its slope at the last answer.
    for _ in range(0 if is_shannon(coding) else CODING_ROUNDS):
        worth = weights * rate_slope(coding, terms.sinr(xi), radio)
        trial, trial_gap = solve(terms, worth, np.maximum(xi, 1e-6 * cap))
        if value(terms, trial) <= value(terms, xi):
            break
        xi = trial
        gap = trial_gap
    if queued is not None:
        xi = _just_enough(terms, xi, QUEUE_MARGIN * sinr_to_send(coding, queued, radio))
    if has_steps(coding):
        xi = _down_to_steps(context, estimate, terms, xi)
    return xi, gap


def _just_enough(terms: Terms, xi: Floats, target: Floats) -> Floats:
    """Lower each power to what its `target` SINR needs. Every step also helps the other sensors."""
    signal = np.where(terms.signal > 0, terms.signal, np.inf)
    for _ in range(12):
        xi = np.minimum(xi, target * (terms.coupling @ xi + 1) / signal)
    return xi


def _down_to_steps(context: Context, estimate: Estimate, terms: Terms, xi: Floats) -> Floats:
    """Lower each power to the last step that it reaches in a table of rates."""
    coding = context.link.coding
    radio = context.conditions.radio
    sinr = terms.sinr(xi)
    bits = coding.bits(sinr, radio.payload_uses)
    last_step = np.where(bits > 0, sinr_to_send(coding, bits, radio), sinr)
    is_certain = context.link.is_true and not estimate.adapts
    margin = 1 + 1e-9 if is_certain else QUEUE_MARGIN
    return least_powers(*terms, np.minimum(margin * last_step, sinr)).clip(0, xi)


def _mute(context: Context, estimate: Estimate, xi: Floats) -> Bools | None:
    """Return the weaker half of the senders whose SINR carries no bits, or None if none is.

    Without that half, the others may get through.
    """
    coding = context.link.coding
    if is_shannon(coding):
        return None
    bits = coding.bits(estimate.sinr(xi), context.conditions.radio.payload_uses)
    places = np.flatnonzero((xi > 0) & (bits == 0))
    if len(places) == 0:
        return None
    weakest_first = places[estimate.terms(xi).signal[places].argsort(kind="stable")]
    mute = np.zeros(len(xi), bool)
    mute[weakest_first[: max(len(places) // 2, 1)]] = True
    return mute


def max_min(context: Context, estimate: Estimate, cap: Floats) -> Plan:
    """Return the plan with equal SINRs, leaving out the weakest senders until it carries bits.

    Users report this rate itself. So if the true receiver is evaluated by Monte Carlo, the powers
    are fitted to many drawn slots, and the rates are measured on as many others.
    """
    if len(estimate.sensors) == 0:
        return idle(estimate.choices)
    careful, judge = _careful_estimates(context, estimate)
    rounds = powers.rounds_for(estimate, None if careful is None else careful.terms)
    allowed = cap.copy()
    while True:
        xi = powers.max_min(rounds, allowed)
        mute = _mute(context, careful or estimate, xi)
        if mute is None:
            break
        allowed[np.where(mute, estimate.terms(xi).signal * cap, np.inf).argmin()] = 0
    plan = _given_powers(context, judge, xi, cap)
    if careful is not None and xi.any() and plan.value < _FAIR * np.median(plan.rate[xi > 0]):
        _warn_once(
            context,
            f"max-min left the worst rate more than {1 - _FAIR:.0%} under the median, since it "
            "drew too few slots; raise link.draws",
        )
    return plan


def _careful_estimates(context: Context, estimate: Estimate) -> tuple[Estimate | None, Estimate]:
    """Return an estimate to fit powers to (None for the planner's), and one to judge them by."""
    link = context.config
    sampled = part_of(link, "model").draws_slots and not has_exact_form(link)
    planner = part_of(link, "planner")
    cannot_draw = planner is not None and not planner.draws_slots
    if link.planned_combiner is not None or (sampled and cannot_draw):
        _warn_once(
            context,
            "max-min is planned for another receiver than the true one, so the worst rate can fall "
            "far under its promise; leave link.planner and link.planned_combiner unset",
        )
    elif sampled:
        draws = (
            link.draws * _MAX_MIN_DRAWS["central" if part_of(link, "combiner").central else "local"]
        )
        return (
            powers.on_fresh_slots(link, estimate, draws, "slots to fit powers"),
            powers.on_fresh_slots(link, estimate, draws, "slots to judge powers"),
        )
    return None, estimate


def _warn_once(context: Context, message: str) -> None:
    if context not in _warned:
        _warned.add(context)
        warn(message)


def fractional(context: Context, estimate: Estimate, exponent: float, cap: Floats) -> Plan:
    if len(estimate.sensors) == 0:
        return idle(estimate.choices)
    xi = powers.fractional(estimate.active, exponent, cap)
    while True:
        mute = _mute(context, estimate, xi)
        if mute is None:
            return _given_powers(context, estimate, xi, cap)
        xi = xi * ~mute


def _given_powers(context: Context, estimate: Estimate, xi: Floats, cap: Floats) -> Plan:
    """Return the plan for given powers. Its value is the worst rate among the senders."""
    rate = estimate.rate(xi)
    return Plan(
        delta=0,
        sensors=estimate.sensors,
        value=float(rate[xi > 0].min()) if xi.any() else 0.0,
        energy_j=-context.costs.spend_j(xi, estimate.sensors),
        rate=rate,
        xi=xi,
        inputs={"max_xi": cap},
        choices=estimate.choices,
    )


def _of(cost: Any, sensors: Ints) -> Any:
    """Return these sensors' part of a cost, which is one number unless classes differ in it."""
    return cost[sensors] if isinstance(cost, np.ndarray) else cost


def _is_tuned(solver: str) -> bool:
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    return solver == "tuned"
