"""The parts of the link that use the channel estimates, and the method that finds their SINR."""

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
# `PlannedMmse` treats a line of sight as Gaussian. With fewer antennas than this, drawn slots give
# better plans.
_LEAST_ANTENNAS_IN_SIGHT = 8
_APPROXIMATED = (Mmse, PartialMmse, LocalMmse, LocalPartialMmse)  # what `PlannedMmse` stands for


class Sampling(NamedTuple):
    """The number of drawn slots in a mean, and their random stream, which no power affects."""

    draws: int
    purpose: str
    slot: int | None = None  # with None, an active set always gets the same draws

    def rng(self, statistics: Statistics) -> np.random.Generator:
        active = statistics.active
        if self.slot is None:
            return active.rng(self.purpose)
        return stream(active.seed, self.purpose, zlib.crc32(active.sensors.tobytes()), self.slot)


class Transceiver(NamedTuple):
    """The combiner, weights, beams and coding of a link, and how its SINR is computed.

    The SINR comes from the combiner's closed form, unless `sampling` is set. With `approximate`,
    `PlannedMmse` replaces that sampling whenever it fits in memory.
    """

    combiner: Combiner
    weights: Weights
    beams: Beams
    coding: Coding
    every_slot: bool  # whether the beams have a fixed norm
    central: bool  # whether the true combiner works at the CPU
    draws: int  # the number of slots drawn for a beam's mean that has no closed form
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
        """Return the SINR's terms and the CPU's weights at the power fractions `xi`."""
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
        """Return the SINRs if they are much cheaper to compute than the terms, and else None."""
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
    """Return the transceiver that decides the actual outcome of a slot."""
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
    """Return whether the link's combiner has a closed form that is exact on every channel."""
    return closed_form_of(part_of(link, "combiner")) == "exact" and not lacks_closed_form(
        link, False
    )


def planned_transceiver(link: Link, site: Conditions, all_serve: bool) -> Transceiver:
    """Return the cheapest transceiver that the scenario lets the scheduler plan with.

    The first choice is a closed form, the second is `PlannedMmse`, and the last is a few draws.
    """
    parts = true_transceiver(link)._replace(sampling=None)
    if link.planned_combiner is not None:
        link = dataclasses.replace(link, combiner=link.planned_combiner)
        parts = _with_combiner(parts, part_of(link, "combiner"))
    if isinstance(link.combiner, StandIn):  # a stored run does not record a user's closed form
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
    """Replace the combiner. A local one gets LSFD weights if it stands in for a central one."""
    weights = Lsfd() if parts.combiner.central and not combiner.central else parts.weights
    return parts._replace(combiner=combiner, weights=weights)
