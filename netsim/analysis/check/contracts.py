"""The rules for the link's parts and for harvesters whose violation a run would not notice.

Each public function takes a user's part and a small scenario, and yields a sentence for each rule
that the part breaks. If a part offers a shortcut, such as a closed form, the shortcut is compared
with the method that defines the part.
"""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.devices.harvesters import dc_power_w
from netsim.engine.one_slot import evaluate_link
from netsim.engine.simulation import Simulation
from netsim.link import (
    ActiveSet,
    Arrivals,
    Beams,
    Combiner,
    EstimatedSlot,
    Lmmse,
    Observation,
    Statistics,
)
from netsim.link.active import full_snr
from netsim.link.beams import mix_of
from netsim.link.combining.base import closed_form_of
from netsim.link.config import part_of
from netsim.link.estimation import is_lmmse
from netsim.scenario import Scenario

_DRAWS = 500
_EXACT_ERROR = 0.05  # the relative error allowed in a mean rate over _DRAWS draws
_LIMIT_ERROR = 0.15  # a formula for many antennas is less accurate on so small a network


def _statistics(base: Scenario) -> Statistics:
    with Simulation(base.with_values({"link.pilots": "assigned"})) as simulation:
        return simulation.state.link.estimate(np.arange(base.deployment.shape[1])).statistics


def active_set(base: Scenario) -> ActiveSet:
    """Return an active set of all the scenario's sensors, with their pilots assigned."""
    return copy.deepcopy(_statistics(base).active)


def _as_part(base: Scenario, field: str, part: Any) -> Any:
    """Return the part as an object of its base class, wrapping it if it is a plain function."""
    return part_of(dataclasses.replace(base.link, **{field: part}), field)


def _arrays(value: Any) -> list[np.ndarray]:
    """Return copies of all the arrays in an argument or a result."""
    if isinstance(value, ActiveSet | EstimatedSlot):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple):
        return [array for each in value for array in _arrays(each)]
    if isinstance(value, Statistics):
        return [value.gamma.copy()]
    return [np.array(value)] if isinstance(value, np.ndarray | list | float) else []


def _same(first: list[np.ndarray], second: list[np.ndarray], tolerance: float = 1e-9) -> bool:
    return len(first) == len(second) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )


def _pure(function: Any, *arguments: Any) -> Iterator[str]:
    """Yield a fault if the function changes its arguments, or gives different results for them."""
    before = _arrays(arguments)
    answer = _arrays(function(*arguments))
    if not _same(before, _arrays(arguments)):
        yield "it changes the arrays that it is given, which others use too; work on a copy"
    elif not all(_same(answer, _arrays(function(*arguments))) for _ in range(3)):
        yield (
            "it answers differently when it is called twice with the same arguments, "
            "so the scheduler would plan with other values than the run uses"
        )


def pilots(rule: Any, base: Scenario) -> Iterator[str]:
    """Check that a pilot assignment is repeatable and leaves its argument alone."""
    yield from _pure(rule, dataclasses.replace(active_set(base), pilot_index=None))


def serving(rule: Any, base: Scenario) -> Iterator[str]:
    """Check that a serving rule is repeatable, and that some AP serves some sensor."""
    yield from _pure(rule, active_set(base))
    served = rule(active_set(base))
    if served is not None and not np.any(served):
        yield "no AP serves any sensor. Gains are linear, about 1e-8 here, and not in dB"


def distortion(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a distortion model is repeatable and leaves its argument alone."""
    yield from _pure(part, active_set(base))


def estimator(part: Any, base: Scenario) -> Iterator[str]:
    """Check that an estimator is repeatable, and that it is LMMSE if it claims to be."""
    cross = np.array([[[2, 1j], [-1j, 2]]]) * 1e-8
    seen = Observation(cross, cross + 1e-8 * np.eye(2), np.eye(2)[None])
    yield from _pure(part, seen)
    claims_lmmse = is_lmmse(_as_part(base, "estimator", part))
    if claims_lmmse and not np.allclose(part(seen), Lmmse()(seen), rtol=0, atol=1e-6):
        yield "it says is_lmmse, but its matrices are not the LMMSE estimator's"


def model(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a link model has 0 ≤ γ ≤ β, and that its statistics match its drawn slots."""
    yield from _pure(part, active_set(base), Lmmse())
    active = active_set(base)
    gamma = part(active, Lmmse()).gamma
    if not ((gamma >= 0) & (gamma <= active.gains * (1 + 1e-9))).all():
        yield (
            "an LMMSE estimate's variance γ must lie between 0 and the link's gain β, "
            "and this one's does not"
        )
    elif _as_part(base, "model", part).draws_slots:
        yield from _statistics_against_draws(base.with_values({"link.model": part}))


def _statistics_against_draws(scenario: Scenario) -> Iterator[str]:
    drawn = evaluate_link(scenario, draws=_DRAWS, jobs=1)
    everyone = np.arange(len(drawn["rate"]))
    with Simulation(scenario) as simulation:
        stated = simulation.state.link.estimate(everyone)
    for what, closed, measured in (
        ("γ", np.mean(stated.gamma / stated.beta), np.mean(drawn["gamma"] / stated.beta)),
        ("rate", stated.rate(np.ones(len(everyone))).mean(), drawn["rate"].mean()),
    ):
        if not abs(closed - measured) <= _EXACT_ERROR * measured:
            yield (
                f"its Statistics give a mean {what} that is {closed / measured:.3g} times that of "
                "the slots that their estimates() draws"
            )


def _slot(base: Scenario, seed: int) -> EstimatedSlot:
    """Return a slot with random channel estimates, on which a combiner can be tested."""
    statistics = _statistics(base)
    shape = (*statistics.gamma.shape, 2 * base.radio.antennas)
    white = np.random.default_rng(seed).normal(size=shape).view(complex)
    estimates = white * np.sqrt(statistics.gamma / 2)[..., None]
    return EstimatedSlot(active_set(base), estimates, statistics.error)


def combiner(part: Any, base: Scenario) -> Iterator[str]:
    """Check a combiner's vectors, the estimates that it reads, and any SINR that it states."""
    whole: Combiner = _as_part(base, "combiner", part)
    power = np.full(base.deployment.shape[1], full_snr(base.radio))
    yield from _pure(part, _slot(base, 0), power.copy())
    slot = _slot(base, 0)
    v = np.asarray(part(_slot(base, 0), power.copy()))
    first_is_silent = power * (np.arange(len(power)) > 0)
    if not np.isfinite(part(_slot(base, 0), first_is_silent)).all():
        yield "its vectors are not finite when a sensor's power is 0"
    # A combiner makes |vᴴĝ| large. If |vᵀĝ| is much larger, v has been conjugated.
    heard = np.abs(np.einsum("lkn,lkn->k", v.conj(), slot.estimates)).sum()
    mirrored = np.abs(np.einsum("lkn,lkn->k", v, slot.estimates)).sum()
    if mirrored > 1.5 * heard:
        yield (
            "it seems to return the conjugates of its vectors; "
            "return v itself, which is applied as vᴴy"
        )
    if whole.central:
        stated = np.asarray(whole.sinr(_slot(base, 0), power.copy()))
        if not _same([stated], [Combiner.sinr(whole, _slot(base, 0), power.copy())], 1e-5):
            yield (
                "its sinr() is not what its vectors give, so the scheduler would plan for another "
                "receiver than the run uses"
            )
    else:
        slot.estimates[1:] = _slot(base, 1).estimates[1:]
        if not _same([v[0]], [np.asarray(part(slot, power.copy()))[0]]):
            yield (
                "AP 0's vectors depend on other APs' estimates, which it does not have; "
                "set central = True"
            )
    form = closed_form_of(whole)
    if form is not None:
        scenario = base.with_values({"link.combiner": part, "link.pilots": "assigned"})
        yield from _closed_form_against_draws(scenario, form)


def _mean_rate(scenario: Scenario) -> float:
    return evaluate_link(scenario, draws=_DRAWS, jobs=1)["rate"].mean()


def _closed_form_against_draws(scenario: Scenario, form: str) -> Iterator[str]:
    drawn = _mean_rate(scenario.with_values({"link.model": "fading"}))
    closed = _mean_rate(scenario.with_values({"link.model": "exact"}))
    if not abs(closed - drawn) <= (_EXACT_ERROR if form == "exact" else _LIMIT_ERROR) * drawn:
        yield (
            f"without_draws gives a mean rate of {closed:.3g} bit/s/Hz, but its vectors give "
            f"{drawn:.3g}; if it inherits that method, set closed_form = None"
        )


def weights(part: Any, base: Scenario) -> Iterator[str]:
    """Check that the CPU's weights are repeatable, and finite when a sensor's power is 0."""
    moments = _statistics(base).moments
    xi = np.linspace(0, 1, base.deployment.shape[1])
    yield from _pure(lambda xi: part(moments, xi), xi.copy())
    given = part(moments, xi)
    if given is not None and not np.isfinite(given).all():
        yield "its weights are not finite when a sensor's power is 0"


def beams(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a beam model creates no energy, and that its power shares are as it claims."""
    whole = _as_part(base, "beams", part)
    first, second = mix_of(whole)
    if first + second > 1 + 1e-9:
        yield f"its weights are {first:g} and {second:g}, and a sum above 1 would make energy"
    else:
        yield from _shares(whole, _statistics(base).gamma)


def _shares(part: Beams, gain: Floats) -> Iterator[str]:
    """Yield a fault if the power shares exceed a budget, or are worse than their stated gap."""
    aps, count = gain.shape
    problem = (gain, np.linspace(1, 2, count), np.linspace(0.5, 1, aps))

    def worth(shares: Floats) -> float:
        powers = np.maximum(shares, 0) * gain
        arrivals = Arrivals(lambda: np.sqrt(powers).sum(axis=0) ** 2, lambda: powers.sum(axis=0))
        return float(problem[1] @ part(arrivals))

    shares, gap = part.shares(*problem)
    if shares.min() < 0 or (shares.sum(axis=1) > problem[2] * (1 + 1e-6)).any():
        yield "its shares() are negative, or exceed an AP's budget"
    elif gap is not None:
        best = worth(Beams.shares(part, *problem)[0])
        if worth(shares) * (1 + gap + 1e-6) < best:
            yield f"its shares() claim a gap of {gap:g} to the optimum, but others are better"


def harvester(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a harvester's output is between 0 and its input, for each sensor on its own."""
    rf_w = np.array([0, *np.logspace(-9, 1, 101)])
    yield from _pure(part, rf_w.copy())
    dc_w = dc_power_w(part, rf_w.copy())
    for wrong, what in (
        (~(dc_w >= 0), "its output must be 0 or more"),
        (dc_w > rf_w * (1 + 1e-9) + 1e-15, "it makes energy"),
    ):
        if wrong.any():
            place = wrong.argmax()
            yield f"{what}: {rf_w[place]:.3g} W of RF gives {dc_w[place]:.3g} W. Both are in watts"
    of_three_w = dc_power_w(part, rf_w[50:53].copy())
    if not np.allclose(of_three_w, dc_w[50:53], rtol=1e-9, atol=0, equal_nan=True):
        yield "one sensor's output depends on the other sensors' input"
