"""The mean performance of a receiver, estimated from a sample of drawn slots.

The CPU's weights look too good on the slots that they were fitted to, so they are always evaluated
on other slots.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim.link.active import full_snr
from netsim.link.combining.base import Combiner, EstimatedSlot
from netsim.link.combining.mmse import Mmse
from netsim.link.drawn.sample import Sample, true_output
from netsim.link.drawn.sums import Sums, drawn_sums
from netsim.link.fast.choosing import fast_sums
from netsim.link.moments import Output, Terms
from netsim.link.moments.listed import ServedLinks
from netsim.link.moments.terms import pooled
from netsim.link.weights import Weights, checked_weights, is_equal

# The number of cross-validation folds. Each fold is evaluated with weights that are fitted to the
# others. More folds leave more slots for fitting, and take longer.
FOLDS = 4


def central_terms(sample: Sample, slots: Iterable[EstimatedSlot], xi: Floats) -> Terms:
    """Return terms that match the mean rate over these slots, and its derivatives, at ξ."""
    power = full_snr(sample.active.radio) * xi
    own_sinr = type(sample.combiner).sinr not in (Combiner.sinr, Mmse.sinr)
    xi = np.maximum(xi, 1e-30)  # a silent sensor gets the terms of a vanishing power
    nats = []
    coupling = np.zeros((len(xi), len(xi)))
    total = np.zeros(len(xi))
    for slot in slots:
        terms = sample.central_output(slot, power).terms(sample.active)
        sinr = terms.sinr(xi)
        if own_sinr:
            sinr = np.where(power > 0, sample.central_sinr(slot, power), sinr)
        nats.append(np.log1p(sinr))
        # the slope of ln(1 + SINR) against this slot's interference
        slope = sinr / ((1 + sinr) * (terms.coupling @ xi + 1))
        coupling += slope[:, None] * terms.coupling
        total += slope
    coupling = divide(coupling, total[:, None])
    return Terms(np.expm1(np.mean(nats, axis=0)) * (coupling @ xi + 1) / xi, coupling)


def local_terms(
    sample: Sample, rule: Weights, xi: Floats, rng: np.random.Generator, count: int
) -> tuple[Terms, Any]:
    """Return the use-and-then-forget terms over `count` drawn slots, and the CPU's weights."""
    active = sample.active
    links = ServedLinks(active)
    if is_equal(rule):
        return scored(sample, links, None, xi, rng, count).terms(active), None
    if active.quality is not None:
        weights = fitted(sample, links, rule, xi, local_sums(sample, links, xi, rng, count)[0])
        return scored(sample, links, weights, xi, rng, count).terms(active), weights
    folds = local_sums(sample, links, xi, rng, count, min(FOLDS, count))
    total = functools.reduce(Sums.plus, folds)
    outputs = []
    all_weights = []
    for fold in folds:
        weights = fitted(sample, links, rule, xi, total.plus(fold, sign=-1))
        outputs.append(fold.moments(active, links).output(weights))
        all_weights.append(weights)
    terms = pooled(outputs, [fold.slots for fold in folds]).terms(active)
    return terms, np.mean(all_weights, axis=0)


def local_sums(
    sample: Sample,
    links: ServedLinks,
    xi: Floats,
    rng: np.random.Generator,
    count: int,
    folds: int = 1,
) -> list[Sums]:
    """Return a local combiner's sums over `count` drawn slots, split into `folds` parts."""
    power = full_snr(sample.active.radio) * xi
    sizes = [len(range(fold, count, folds)) for fold in range(folds)]
    return fast_sums(sample, links, power, rng, count, folds) or [
        drawn_sums(sample, links, power, rng, size) for size in sizes
    ]


def fitted(sample: Sample, links: ServedLinks, rule: Weights, xi: Floats, sums: Sums) -> Any:
    """Return the rule's weights for these sums, scaled to unit gain so that folds can be pooled."""
    moments = sums.moments_to_fit(sample.active, links)
    weights = checked_weights(rule, moments, xi)
    if weights is None:
        weights = np.ones(moments.gain.shape)
    gain = (weights * moments.gain).sum(axis=0)
    return weights / np.where(gain == 0, 1, gain)


def scored(
    sample: Sample,
    links: ServedLinks,
    weights: Any,
    xi: Floats,
    rng: np.random.Generator,
    count: int,
) -> Output:
    """Return the use-and-then-forget output for given weights, over `count` drawn slots."""
    active = sample.active
    if not sample.combiner.central and active.quality is None:
        # The APs fade independently, so their means can be estimated separately, with less
        # variance.
        sums = local_sums(sample, links, xi, rng, count)[0]
        return sums.moments(active, links).output(weights)
    return combined(sample, weights, xi, rng, count)


def combined(
    sample: Sample, weights: Any, xi: Floats, rng: np.random.Generator, count: int
) -> Output:
    """Return the same output as `scored`, computed directly from the CPU's combined signal.

    This is the reference implementation.
    """
    active = sample.active
    power = full_snr(active.radio) * xi
    amplitudes = []
    interference = np.zeros((len(xi), len(xi)))
    noise = np.zeros(len(xi))
    for signals in sample.signals(rng, count):
        output = true_output(active, sample.vectors(signals, power, weights), signals.channels)
        amplitudes.append(output.amplitude)
        interference += output.interference
        noise += output.noise
    # The decoder knows only the mean amplitude, so what varies about that is interference too.
    interference = interference / count + np.diag(np.var(amplitudes, axis=0))
    return Output(np.mean(amplitudes, axis=0), interference, noise / count)
