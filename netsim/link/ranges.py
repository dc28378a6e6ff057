"""Warnings about a link that runs, but is outside the range in which its models hold."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.arrays import stream
from netsim.devices import Radio
from netsim.link.active import full_snr
from netsim.link.coding import ShortPackets, shannon_bits
from netsim.link.combining.base import closed_form_of
from netsim.link.config import Link, has_pilot_index, is_word, needs_pilots, part_of, shown
from netsim.link.distortion import QuantisedFronthaul
from netsim.link.drawn.draws import normals
from netsim.link.drawn.sample import Sample
from netsim.link.estimation import is_lmmse
from netsim.link.model import LinkModel
from netsim.link.models import Asymptotic, Refined
from netsim.link.rescaling import rescaled
from netsim.link.statistics import Statistics
from netsim.link.weights import is_equal
from netsim.parameters.parts import shown_name

ERROR = 0.02  # the relative error of a closed form's mean rate that triggers a warning
LEAST_PILOT_SYMBOLS = 10  # the fewest for which `asymptotic` and `refined` hold
LEAST_LOCAL_ANTENNAS = 3  # the fewest for which the closed form of local MMSE holds
SURE_ANTENNAS = 9  # with this many antennas, the limit of central MMSE needs no check by draws
LEAST_USES = 100  # the fewest channel uses for which the normal approximation holds
LEAST_BITS = 3  # with fewer bits, quantisation noise depends too much on the signal
LEAST_DRAWS = 50  # with fewer draws, the fitted weights suffer from sampling noise
_CHECKED_RATES = 4000  # the rates drawn for that check, enough for an error under 1%
_CHECKED_ENTRIES = 200_000  # the check is skipped if one slot's estimates have more entries


def doubts(link: Link, line_of_sight: bool, radio: Radio) -> list[str]:
    """Return the warnings that follow from the scenario's settings alone."""
    return [*_about_pilots(link), *_about_receiver(link, line_of_sight), *_about_radio(link, radio)]


def _about_pilots(link: Link) -> Iterator[str]:
    if not needs_pilots(link):
        if not is_word(link.pilots, "random"):
            model = shown_name(link.model)
            yield f"the {model} link model assumes random pilots and ignores link.pilots"
    elif isinstance(link.pilots, np.ndarray):
        energy = np.mean(np.sum(np.abs(link.pilots) ** 2, axis=0))
        if not 0.4 < energy < 2.5:
            yield (
                f"the pilots' mean squared norm is {energy:.3g}, not 1, "
                "which scales the pilot power by as much"
            )


def _about_receiver(link: Link, line_of_sight: bool) -> Iterator[str]:
    combiner = part_of(link, "combiner")
    name = shown(link, "combiner")
    distortion = part_of(link, "distortion")
    quantised = isinstance(distortion, QuantisedFronthaul)
    sampled = part_of(link, "model").draws_slots and closed_form_of(combiner) != "exact"
    approximate = None
    if line_of_sight or not is_lmmse(part_of(link, "estimator")):
        approximate = "with a line of sight or without LMMSE"
    elif not (quantised or is_word(link.distortion, "none")):
        approximate = "with imperfect hardware"
    if combiner.central and approximate:
        yield (
            f"{approximate}, the rate of {name} is an approximation and no proved bound, "
            "since the estimation error is then not independent of the estimate"
        )
    if quantised and distortion.bits < LEAST_BITS:
        yield (
            f"link.distortion=quantised models a quantiser's error as Gaussian noise, which is "
            f"rough under {LEAST_BITS} bits: a real quantiser's rates can differ by a tenth or more"
        )
    if sampled and link.draws < LEAST_DRAWS and not is_equal(part_of(link, "receiver")):
        yield (
            f"in a run, weights that are fitted to link.draws={link.draws} slots can understate "
            f"the rate by more than {ERROR:.0%}; use at least {LEAST_DRAWS}"
        )
    if sampled and part_of(link, "coding").loses_blocks:
        yield (
            f"under link.model=fading the true SINR of {name} scatters around the planned one, "
            f"so {shown(link, 'coding')} can lose far more blocks than it aims at"
        )


def _about_radio(link: Link, radio: Radio) -> Iterator[str]:
    if radio.blocks < 1 - 1e-9:
        yield (
            f"a slot holds {radio.bandwidth_hz * radio.slot_s:.3g} channel uses, which is less "
            f"than one coherence block of {radio.slot_symbols} (radio.slot_symbols); "
            "raise radio.slot_s or radio.bandwidth_hz"
        )
    if isinstance(part_of(link, "coding"), ShortPackets) and radio.payload_uses < LEAST_USES:
        yield (
            f"link.coding=short-packets is an approximation for {LEAST_USES} channel uses or "
            f"more, but a slot has {radio.payload_uses:.3g} for data"
        )


def overstatement(model: LinkModel, sensors: Any) -> str | None:
    """Return a warning if a closed form is too high or too low for this active set, or None."""
    if len(sensors) == 0 or part_of(model.config, "model").draws_slots:
        return None
    checks = (_overlapping_pilots, _few_antennas, _dropped_interference, _few_pilot_symbols)
    messages = [message for check in checks for message in check(model, sensors)]
    return ". Also, ".join(messages) or None


def _overlapping_pilots(model: LinkModel, sensors: Any) -> Iterator[str]:
    config = model.config
    symbols = model.conditions.radio.pilot_symbols
    orthogonal = part_of(config, "model").general and has_pilot_index(config)
    is_local_limit = closed_form_of(part_of(config, "combiner")) == "rayleigh"
    if is_local_limit and len(sensors) >= symbols and not orthogonal:
        yield (
            f"with {len(sensors)} sensors on {symbols} overlapping pilots, "
            f"{shown(config, 'combiner')} without draws overstates the rate, by up to about 10%; "
            "use link.model=fading, or link.model=exact with link.pilots=assigned"
        )


def _few_antennas(model: LinkModel, sensors: Any) -> Iterator[str]:
    combiner = part_of(model.config, "combiner")
    antennas = model.conditions.radio.antennas
    if closed_form_of(combiner) == "exact" or antennas >= SURE_ANTENNAS:
        return
    affordable = len(sensors) * len(model.gains) * antennas <= _CHECKED_ENTRIES
    if combiner.central and affordable and closed_form_of(combiner):
        error = _error_of_limit(model, sensors)
        if abs(error) < ERROR:
            return
        verb = "overstates" if error > 0 else "understates"
        size = f"{verb} the rate here by about {abs(error):.0%}"
    elif antennas < LEAST_LOCAL_ANTENNAS + combiner.central:
        size = "can understate the rate by a tenth"
    else:
        return
    yield (
        f"{shown(model.config, 'combiner')} without draws is a limit for many antennas, and with "
        f"{antennas} at each AP it {size}; use link.model=fading"
    )


def _error_of_limit(model: LinkModel, sensors: Any) -> float:
    """Return the relative error of a central combiner's closed form against drawn slots.

    It compares the mean rates at full power, with independent estimates.
    """
    estimate = model.estimate(sensors)
    active = estimate.active
    radio = active.radio
    statistics = Statistics(active, rescaled(estimate.statistics).gamma)
    sample = Sample(statistics, part_of(model.config, "combiner"))
    full = np.ones(len(sensors))
    power = full * full_snr(radio)
    rng = stream(active.seed, "range of a limit")
    deviation = np.sqrt(statistics.gamma.T / 2)[:, :, None]
    drawn = []
    for _ in range(int(np.clip(_CHECKED_RATES / len(sensors), 5, 500))):
        estimates = deviation * normals(rng, *deviation.shape[:2], 2 * radio.antennas).view(complex)
        drawn.append(shannon_bits(sample.central_sinr(sample.known(estimates), power), 1).sum())
    limit: Any = sample.combiner.without_draws(statistics, power)
    return _excess(shannon_bits(limit.sinr(full), 1).sum(), float(np.mean(drawn)))


def _dropped_interference(model: LinkModel, sensors: Any) -> Iterator[str]:
    if type(part_of(model.config, "model")).__call__ is not Asymptotic.__call__ or len(sensors) < 2:
        return
    full = np.ones(len(sensors))
    config = dataclasses.replace(model.config, model=Refined(), planner=None)
    refined = LinkModel(config, model.conditions, None, 0)
    excess = _excess(*(each.estimate(sensors).rate(full).sum() for each in (model, refined)))
    if excess >= ERROR:
        yield (
            f"with {len(sensors)} sensors active, the asymptotic link model overstates the rate "
            f"by about {excess:.0%}; use link.model=refined or exact"
        )


def _few_pilot_symbols(model: LinkModel, sensors: Any) -> Iterator[str]:
    symbols = model.conditions.radio.pilot_symbols
    is_limit = isinstance(part_of(model.config, "model"), Asymptotic)
    if is_limit and symbols < LEAST_PILOT_SYMBOLS and len(sensors) > 1:
        yield (
            f"{shown(model.config, 'model')} is a limit for many pilot symbols, and with "
            f"{symbols} it can overstate the rate by up to about 15%; use link.model=exact"
        )


def _excess(rate: float, truth: float) -> float:
    return rate / truth - 1 if truth > 0 else 0.0
