"""The rates and energies that one slot delivers, as means over the fading or as drawn."""

from functools import cached_property

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints, stream
from netsim.devices.energy import Costs
from netsim.link.active import Choices, full_snr
from netsim.link.algebra import norms
from netsim.link.beams import WithPhaseError
from netsim.link.coding import mean_rate
from netsim.link.config import Link, part_of
from netsim.link.drawn.averaging import central_terms
from netsim.link.drawn.beaming import beam_vectors, energies_j, with_drawn_phases
from netsim.link.drawn.draws import SlotDraws
from netsim.link.drawn.sample import Sample, Signals, draw, true_output
from netsim.link.estimate import Estimate
from netsim.link.model import LinkModel
from netsim.link.moments import Terms
from netsim.link.transceiver import Transceiver


def listeners(config: Link, costs: Costs, present: Bools, theta: Ints, battery_j: Floats) -> Ints:
    """Return the ids of the idle sensors that harvest stray RF energy in a charging slot.

    Under the paper's energy bound, idle sensors harvest nothing. There are two exceptions, without
    which an empty sensor could never recover: a slot without beams, and a sensor that has too
    little charge to send the pilot that a beam needs.
    """
    if config.energy == "received" or len(theta) == 0:
        idle = present.copy()
    elif isinstance(costs.pilot_j, np.ndarray) or costs.pilot_j > 0:
        idle = present & (battery_j < costs.pilot_j)
    else:
        return theta[:0]
    idle[theta] = False
    return np.flatnonzero(idle)


class MeanSlot:
    """A slot in which every quantity equals its mean over the fading."""

    def __init__(
        self, model: LinkModel, theta: Ints, choices: Choices, seed: int, slot: int
    ) -> None:
        self._model = model
        self._theta = theta
        self._choices = choices
        self._seed = seed
        self._slot = slot
        self._estimate: Estimate | None = None

    @property
    def estimate(self) -> Estimate:
        if self._estimate is None:
            pilots, serving, asleep = self._choices
            self._estimate = self._model.estimate(
                self._theta, pilots=pilots, serving=serving, asleep=asleep
            )
        return self._estimate

    def usage(self) -> tuple[int, int]:
        """Return the number of served links, and the uplink fronthaul load per coherence block."""
        if not len(self._theta):
            return 0, 0
        estimate = self.estimate
        all_awake = self._choices.asleep is None
        if estimate.active.serving is None and all_awake and self._model.conditions.all_linked:
            vars(estimate)["served_links"] = estimate.beta.size  # fills the cache without counting
        return estimate.served_links, estimate.fronthaul_load

    def load(self, eta: Floats) -> Floats:
        """Return each AP's power under the beams η, as a fraction of its nominal Nρd."""
        return self.estimate.load(eta)

    def unbeamed_load(self) -> Floats:
        """Return each AP's load when all that are awake radiate their budget without beams."""
        load = self._model.conditions.budget.copy()
        if self._choices.asleep is not None:
            load[self._choices.asleep] = 0
        return load

    def error_share(self, ap: int) -> float:
        """Return the squared error of one AP's estimates, divided by its channels' power."""
        statistics = self.estimate.statistics
        explained = (2 * statistics.gain[ap].real - statistics.gamma[ap]).sum()
        return 1 - explained / statistics.active.gains[ap].sum()

    def sinr(self, xi: Floats) -> Floats:
        """Return each sender's true SINR in this slot."""
        return self.estimate.sinr(xi)

    def rate(self, xi: Floats) -> Floats:
        """Return the mean delivered rates in bit/s/Hz if blocks are sized for the true SINR."""
        return self.estimate.rate(xi)

    def terms(self, xi: Floats) -> Terms:
        """Return the signal and interference terms behind `sinr`."""
        return self.estimate.terms(xi)

    def instant_rate(self, xi: Floats) -> Floats | None:
        """Return the rates of a decoder that knows the slot's channels, or None without draws."""
        return None

    def rf_j(self, eta: Floats, idle: Ints) -> Floats:
        """Return the RF energy in joules at the active sensors, followed by those in `idle`."""
        if self._model.config.energy == "received":
            return self._model.received_j(self.estimate, eta)[np.concatenate([self._theta, idle])]
        beam_j = self.estimate.beam_j(eta)
        if len(idle) == 0:
            return beam_j
        return np.concatenate([beam_j, self._model.spill_j(self.estimate, eta)[idle]])

    def unbeamed_j(self, load: Floats, idle: Ints) -> Floats:
        """Return the RF joules at the sensors in `idle` when antennas send independent signals."""
        return self._model.stray_j(load)[idle]


class DrawnSlot(MeanSlot):
    """A slot with its own channels and noise, which are drawn when they are first needed."""

    @cached_property
    def signals(self) -> Signals:
        return draw(self.estimate.statistics, self._draws)

    def load(self, eta: Floats) -> Floats:
        if self._parts.every_slot:
            return super().load(eta)
        return np.einsum("lk,kl->l", eta, norms(self.signals.estimates)) / self._antennas

    def error_share(self, ap: int) -> float:
        true = self.signals.channels[:, ap]
        error = self.signals.estimates[:, ap] - true
        return float((np.linalg.norm(error) / np.linalg.norm(true)) ** 2)

    def sinr(self, xi: Floats) -> Floats:
        if not self._has_own_rate:
            return self.measured.sinr(xi)
        known = self._sample.known(self.signals.estimates)
        return self._sample.central_sinr(known, self._power(xi))

    def rate(self, xi: Floats) -> Floats:
        return mean_rate(self._model.coding, self.sinr(xi), self._model.conditions.radio)

    def terms(self, xi: Floats) -> Terms:
        if not self._has_own_rate:
            return self.measured.terms(xi)
        return central_terms(self._sample, [self._sample.known(self.signals.estimates)], xi)

    def instant_rate(self, xi: Floats) -> Floats:
        if len(xi) == 0:
            return np.zeros(0)
        active = self.estimate.active
        weights = None if self._has_own_rate else self.measured.weights(xi)
        v = self._sample.vectors(self.signals, self._power(xi), weights)
        sinr = true_output(active, v, self.signals.channels).terms(active).sinr(xi)
        return mean_rate(self._model.coding, sinr, active.radio)

    @cached_property
    def measured(self) -> Estimate:
        """The estimate from which a local combiner's mean rate is computed.

        If that needs draws, each slot gets new ones, so that their errors average out over a run.
        """
        sampling = self._parts.sampling
        if sampling is None:
            return self.estimate
        parts = self._parts._replace(sampling=sampling._replace(slot=self._slot))
        return Estimate(self.estimate.statistics, parts, self.estimate.choices)

    def rf_j(self, eta: Floats, idle: Ints) -> Floats:
        parts = self._parts
        radio = self._model.conditions.radio
        vectors = beam_vectors(self.estimate.gamma, self.signals.estimates, eta, parts.every_slot)
        beams = parts.beams
        if isinstance(beams, WithPhaseError):
            rng = stream(self._seed, "phase error", self._slot)
            beams, vectors = with_drawn_phases(beams, vectors, rng)
        active_j = energies_j(radio, beams, vectors, self.signals.channels)
        received = self._model.config.energy == "received"
        rf_j = [active_j.sum(axis=0) if received else active_j.diagonal()]
        if len(idle):
            rf_j.append(energies_j(radio, beams, vectors, self._channels(idle)).sum(axis=0))
        return np.concatenate(rf_j)

    def unbeamed_j(self, load: Floats, idle: Ints) -> Floats:
        radio = self._model.conditions.radio
        return radio.payload_s * radio.downlink_power_w * (norms(self._channels(idle)) @ load)

    @property
    def _parts(self) -> Transceiver:
        return self.estimate._parts

    @property
    def _has_own_rate(self) -> bool:
        return self._parts.central and len(self._theta) > 0

    @property
    def _antennas(self) -> int:
        return self._model.conditions.radio.antennas

    @cached_property
    def _draws(self) -> SlotDraws:
        aps, sensors = self._model.gains.shape
        return SlotDraws(self._seed, self._slot, sensors, aps, self._antennas)

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.estimate.statistics, self._parts.combiner)

    def _channels(self, sensors: Ints) -> Complexes:
        return self._draws.channels(self._model.conditions.active(sensors, self._seed))

    def _power(self, xi: Floats) -> Floats:
        return xi * full_snr(self._model.conditions.radio)


def slot_kind(link: Link) -> type[MeanSlot]:
    """Return the class of slot that the link's model calls for."""
    return DrawnSlot if part_of(link, "model").draws_slots else MeanSlot
