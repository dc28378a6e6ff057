"""The parts that act on the estimates, and the way in which their SINR is found."""

import dataclasses
import zlib
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, stream
from netsim.link.active import full_snr
from netsim.link.beams import Beams
from netsim.link.coding import Coding, held_to_contract
from netsim.link.combining import Combiner
from netsim.link.combining.base import closed_form_of, works_as
from netsim.link.combining.local_mmse import LocalMmse, LocalPartialMmse
from netsim.link.combining.maximum_ratio import CentralMaximumRatio, MaximumRatio
from netsim.link.combining.mmse import Mmse, PartialMmse
from netsim.link.combining.planned import PlannedMmse, fits_in_memory
from netsim.link.compatibility import lacks_closed_form
from netsim.link.conditions import Conditions
from netsim.link.config import Link, beams_of, part_of
from netsim.link.drawn.averaging import central_terms, local_terms
from netsim.link.drawn.sample import Sample
from netsim.link.estimation import is_lmmse
from netsim.link.moments import Moments, Terms
from netsim.link.statistics import Statistics
from netsim.link.weights import Lsfd, Weights, checked_weights, is_equal
from netsim.parameters.stand_in import StandIn

_LEAST_PLANNED_DRAWS = 4
# `PlannedMmse` takes a line of sight for Gaussian. With fewer antennas, draws make better plans.
_LEAST_ANTENNAS_IN_SIGHT = 8
_APPROXIMATED = (Mmse, PartialMmse, LocalMmse, LocalPartialMmse)  # what `PlannedMmse` stands for


class Sampling(NamedTuple):
    """How many slots a mean is taken over, and which. They are the same at any powers."""

    draws: int
    purpose: str
    slot: int | None = None  # without one, an active set always meets the same slots

    def rng(self, statistics: Statistics) -> np.random.Generator:
        active = statistics.active
        if self.slot is None:
            return active.rng(self.purpose)
        return stream(active.seed, self.purpose, zlib.crc32(active.sensors.tobytes()), self.slot)


class Transceiver(NamedTuple):
    """The SINR is the combiner's closed form, unless there is a `sampling`.

    With `approximate`, `PlannedMmse` takes the place of that sampling wherever it fits in memory.
    """

    combiner: Combiner
    weights: Weights
    beams: Beams
    coding: Coding
    every_slot: bool  # whether the beams have a fixed norm
    central: bool  # whether the true combiner works at the CPU
    draws: int  # the slots behind a mean of the beams that has no closed form
    sampling: Sampling | None = None
    approximate: bool = False

    @property
    def adapts(self) -> bool:
        """Whether the terms depend on the powers."""
        matched = type(self.combiner).without_draws is MaximumRatio.without_draws
        return not (matched and self.sampling is None and is_equal(self.weights))


class Receiver:
    """A transceiver's uplink for one active set."""

    def __init__(self, parts: Transceiver, statistics: Statistics) -> None:
        self._parts = parts
        self._statistics = statistics
        self._planned: PlannedMmse | None = None

    def tuned_to(self, xi: Floats) -> tuple[Terms, Any]:
        """The terms at these powers, and the CPU's weights."""
        parts = self._parts
        statistics = self._statistics
        if len(statistics.active.sensors) == 0:
            return Terms(np.zeros(0), np.zeros((0, 0))), None
        power = xi * full_snr(statistics.active.radio)
        if parts.sampling is None:
            combined = parts.combiner.without_draws(statistics, power)
        elif parts.approximate and (self._planned or fits_in_memory(statistics.active)):
            if self._planned is None:
                partial = not works_as(parts.combiner, LocalMmse)
                self._planned = PlannedMmse(statistics, parts.combiner.central, partial)
            combined = self._planned(power)
        else:
            return self._sampled(parts.sampling, xi)
        if not isinstance(combined, Moments):
            return combined, None
        weights = checked_weights(parts.weights, combined, xi)
        return combined.terms(weights), weights

    def sinr_alone(self, xi: Floats) -> Floats | None:
        """The SINRs, where they are much cheaper than the terms."""
        if self._planned is None or not self._parts.combiner.central:
            return None
        return self._planned.central_sinr(xi * full_snr(self._statistics.active.radio))

    def _sampled(self, sampling: Sampling, xi: Floats) -> tuple[Terms, Any]:
        sample = Sample(self._statistics, self._parts.combiner)
        rng = sampling.rng(self._statistics)
        if sample.combiner.central:
            return central_terms(sample, sample.estimated(rng, sampling.draws), xi), None
        return local_terms(sample, self._parts.weights, xi, rng, sampling.draws)


def true_transceiver(link: Link) -> Transceiver:
    """The one that decides what happens."""
    combiner = part_of(link, "combiner")
    parts = Transceiver(
        combiner=combiner,
        weights=part_of(link, "receiver"),
        beams=beams_of(link),
        coding=held_to_contract(part_of(link, "coding")),
        every_slot=link.budget == "every-slot",
        central=combiner.central,
        draws=link.draws,
    )
    if part_of(link, "model").draws_slots and not has_exact_form(link):
        return parts._replace(sampling=Sampling(link.draws, "measured slots"))
    return parts


def has_exact_form(link: Link) -> bool:
    return closed_form_of(part_of(link, "combiner")) == "exact" and not lacks_closed_form(
        link, False
    )


def planned_transceiver(link: Link, site: Conditions, all_serve: bool) -> Transceiver:
    """The cheapest one that the scenario lets the scheduler plan with.

    That is a closed form where one holds, then `PlannedMmse`, and last a few draws.
    """
    parts = true_transceiver(link)._replace(sampling=None)
    if link.planned_combiner is not None:
        link = dataclasses.replace(link, combiner=link.planned_combiner)
        parts = _with_combiner(parts, part_of(link, "combiner"))
    if isinstance(link.combiner, StandIn):  # a stored run does not tell what it could do
        return parts
    planner = part_of(link, "model" if link.planner is None else "planner")
    sampling = Sampling(max(link.draws // 10, _LEAST_PLANNED_DRAWS), "planned slots")
    if link.planner is not None and planner.draws_slots:
        return parts if has_exact_form(link) else parts._replace(sampling=sampling)
    # A planner that assumes the paper's channel and estimator may be wrong, as a real one might.
    assumed = link if planner.general else dataclasses.replace(link, estimator="lmmse")
    if not lacks_closed_form(assumed, site.scatter is None or not planner.general, all_serve):
        return parts
    approximated = any(works_as(parts.combiner, kind) for kind in _APPROXIMATED)
    if planner.draws_slots:
        in_range = site.los is None or site.radio.antennas >= _LEAST_ANTENNAS_IN_SIGHT
        approximate = approximated and in_range and is_lmmse(part_of(link, "estimator"))
        return parts._replace(sampling=sampling, approximate=approximate)
    # This planner cannot draw, so the nearest combiner that needs no draws stands in.
    if works_as(parts.combiner, CentralMaximumRatio):
        return _with_combiner(parts, MaximumRatio())
    if not approximated:
        parts = _with_combiner(parts, Mmse() if parts.combiner.central else LocalPartialMmse())
    return parts._replace(sampling=sampling, approximate=True)


def _with_combiner(parts: Transceiver, combiner: Combiner) -> Transceiver:
    """Combiners at the APs come nearest to one at the CPU with the best weights."""
    weights = Lsfd() if parts.combiner.central and not combiner.central else parts.weights
    return parts._replace(combiner=combiner, weights=weights)
