"""The rates and energies that one active set can achieve, with all parts of the link together."""

from functools import cached_property
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, divide, frozen
from netsim.link.active import ActiveSet, Choices
from netsim.link.beams import Arrivals, has_own_shares, mix_of, steady_gain
from netsim.link.coding import mean_rate
from netsim.link.decoding import downlink_sinr
from netsim.link.drawn.beaming import beam_sums, mean_energies
from netsim.link.drawn.sample import Sample
from netsim.link.moments import Terms
from netsim.link.sealing import Sealable, seal
from netsim.link.statistics import Statistics, is_aligned
from netsim.link.transceiver import Receiver, Transceiver
from netsim.solvers.partly_coherent import out_of_phase


class Estimate(Sealable):
    """The rates and energies that one active set can achieve, on average over the fading.

    A policy gets one from `state.link.estimate(sensors)`, and uses it to try out powers and beams.
    Matrices such as η are L APs by Ka active sensors. The object, its arrays and its `terms` are
    read-only, because the simulator may use the same object to compute the slot's outcome.

    Attributes:
        sensors: The ids of the Ka active sensors.
        active: The `ActiveSet`, which includes the pilots and the serving APs.
        statistics: The statistics of the channel estimates, from the link model.
        choices: The pilots, serving APs and sleeping APs that the policy chose. Each is None if the
            policy left it to the scenario.
        beam_scale_j: The factor that converts a beam's squared amplitude into joules. It is
            (1−α)Δρd·N², and slightly less under `link.budget=every-slot`.
        adapts: Whether the receiver depends on the powers. If it does, `terms` are accurate only
            near the ξ for which they were computed.

    Example:
        >>> with netsim.Simulation(netsim.Scenario()) as simulation:
        ...     estimate = simulation.state.link.estimate([0, 1, 2])
        >>> estimate.gamma.shape, estimate.rate(np.ones(3)).shape
        ((100, 3), (3,))
    """

    sensors: Ints
    active: ActiveSet
    statistics: Statistics
    choices: Choices
    beam_scale_j: float
    adapts: bool
    _parts: Transceiver
    _receiver: Receiver
    # The last results are cached, because the medium usually repeats the scheduler's last query.
    _last_tuning: tuple[bytes, Terms, Any] | None = None
    _last_rate: tuple[bytes, Floats] | None = None

    def __init__(self, statistics: Statistics, parts: Transceiver, choices: Choices) -> None:
        active = statistics.active
        radio = active.radio
        scale_j = radio.payload_s * radio.downlink_power_w * radio.antennas**2
        if parts.every_slot:
            scale_j *= steady_gain(radio.antennas) / radio.antennas
        # Bypass __setattr__, whose check would take a noticeable part of a slot's run time.
        vars(self).update(
            statistics=statistics,
            active=active,
            choices=choices,
            sensors=active.sensors,
            adapts=parts.adapts,
            beam_scale_j=scale_j,
            _parts=parts,
            _receiver=Receiver(parts, statistics),
        )
        seal(self)

    @property
    def beta(self) -> Floats:
        """The linear large-scale gains β, L × Ka."""
        return self.active.gains

    @property
    def gamma(self) -> Floats:
        """The variance γ of each channel estimate at one antenna, L × Ka."""
        return self.statistics.gamma

    @property
    def beam_gain(self) -> Floats:
        """The squared amplitude that a power share ηγ = 1 brings, L × Ka. Under LMMSE it is γ."""
        gamma = self.statistics.gamma
        gain = self.statistics.gain
        squares = gamma if gain is gamma else divide(np.abs(gain) ** 2, gamma)
        return squares if self.active.serving is None else squares * self.active.serving

    @property
    def served(self) -> Bools:
        """An L × Ka mask of the links that are in use."""
        return self.active.served

    @cached_property
    def served_links(self) -> int:
        """The number of links that are in use."""
        return int(np.count_nonzero(self.served))

    @property
    def fronthaul_load(self) -> int:
        """The number of complex values sent to the CPU in each coherence block of an uplink.

        With a local combiner, an AP sends one value per data symbol for each sensor that it serves.
        With a central combiner or a quantised fronthaul, every AP that serves a sensor sends all
        samples of all its antennas, including the pilot symbols.
        """
        radio = self.active.radio
        quality = self.active.quality
        quantised = quality is not None and (
            quality.bits is not None or quality.fronthaul.min() < 1
        )
        if self._parts.central or quantised:
            aps = int(np.count_nonzero(self.served.any(axis=1)))
            return aps * radio.antennas * radio.slot_symbols
        return self.served_links * (radio.slot_symbols - radio.pilot_symbols)

    @property
    def fronthaul_bps(self) -> float | None:
        """The fronthaul load in bit/s, or None if `link.distortion` sets no bits per sample."""
        quality = self.active.quality
        if quality is None or quality.bits is None:
            return None
        radio = self.active.radio
        bits = float(quality.bits @ self.served.any(axis=1))
        return 2 * bits * radio.antennas * radio.bandwidth_hz

    def eta(self, shares: Any) -> Floats:
        """Return the beam coefficients η for these power `shares` ηγ, L × Ka.

        A share is the fraction of an AP's nominal power that goes to a sensor. Links that are not
        served get η = 0.
        """
        serving = self.active.serving
        return divide(shares if serving is None else shares * serving, self.gamma)

    def load(self, eta: Floats) -> Floats:
        """Return each AP's power under `eta` as a fraction of Nρd: Σ ηγ, the paper's (10)."""
        return np.einsum("lk,lk->l", eta, self.gamma)

    def beam_j(self, eta: Floats) -> Floats:
        """Return the RF energy in joules that each sensor's own beam brings under `eta`.

        For coherent beams it is the paper's bound (25), (1−α)Δρd·N²(Σ √η γ)².
        """
        return self.beam_scale_j * self._parts.beams(self._own_arrivals(eta))

    def all_beams_j(self, eta: Floats) -> Floats:
        """Return `beam_j` under `eta`, plus the energy that other beams focus on each sensor.

        Another sensor's beam is partly focused on this one if their pilots overlap.
        """
        if len(self.sensors) < 2 and self.active.quality is None:  # there is no other beam
            return self.beam_j(eta)
        moments = self.statistics.beam_moments
        aimed = Arrivals(lambda: moments.in_phase(np.sqrt(eta)), lambda: moments.separate(eta))
        cross = self._parts.beams(aimed)  # indexed [beam, sensor]
        if self._parts.every_slot:
            less = steadied(self.active.radio.antennas) * sum(mix_of(self._parts.beams))
            cross = cross + less * moments.separate(eta)
        if not moments.leaks:
            np.fill_diagonal(cross, 0)
        return self.beam_j(eta) + self.beam_scale_j * cross.sum(axis=0)

    def downlink_sinr(self, eta: Floats, split: Any = 1.0, noise_w: Any = None) -> Floats:
        """Return each target's SINR for data sent on its own beam: s·S / (s·(P − S) + σ²).

        S is the power of the mean of that beam, and P is all the RF power that reaches the target,
        whatever `link.energy` credits to its battery. The target knows only the mean of its
        channel, so this is the use-and-then-forget bound. Under `link.budget=every-slot` with a
        distortion or without Rayleigh fading, S and P are measured on `link.draws` slots.

        Args:
            eta: The beams' coefficients η, L × Ka.
            split: s, the share of its input that a target passes to its decoder, from 0 to 1. It
                is one number, or one for each target.
            noise_w: σ², the noise power of a target's decoder in watts, as one number or one for
                each target. The default is that of an AP's receiver, `radio.noise_w`.

        Example:
            >>> with netsim.Simulation(netsim.Scenario()) as simulation:
            ...     estimate = simulation.state.link.estimate([0, 1, 2])
            >>> eta = estimate.eta(1 / 3)
            >>> sinr = estimate.downlink_sinr(eta, split=[1, 0.1, 0], noise_w=1e-6)
            >>> bool(sinr[0] > sinr[1] > sinr[2] == 0)
            True
        """
        eta = np.asarray(eta, float)
        if eta.shape != self.gamma.shape or not (eta >= 0).all():
            aps, count = self.gamma.shape
            raise ValueError(f"eta must be {aps} APs by {count} targets, and not negative")
        if len(self.sensors) == 0:
            return np.zeros(0)
        energies = self._downlink_energies(eta)
        return downlink_sinr(self.active.radio, *energies, split, noise_w)

    def _downlink_energies(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return the useful power S and the total power P, as RF energies over one slot."""
        parts = self._parts
        active = self.active
        radio = active.radio
        is_gaussian = active.scatter is None and active.los is None and active.quality is None
        if parts.every_slot and not is_gaussian:
            rng = active.rng("slots for the downlink")
            slots = Sample(self.statistics, parts.combiner).signals(rng, parts.draws)
            sums = beam_sums(radio, parts.beams, self.gamma, eta, True, slots)
            measured = mean_energies(radio, parts.beams, sums, parts.draws)
            return measured.decodable_j, measured.received_j
        own = self._own_arrivals(eta)
        scale_j = radio.payload_s * radio.downlink_power_w * radio.antennas
        spill_j = scale_j * self.statistics.beam_moments.scattered(eta)
        if parts.every_slot:
            spill_j = spill_j + steadied(radio.antennas) * self.beam_scale_j * own.separate()
        received_j = self.all_beams_j(eta) + spill_j * sum(mix_of(parts.beams))
        return self.beam_scale_j * parts.beams.decodable(own), received_j

    def _own_arrivals(self, eta: Floats) -> Arrivals:
        gain = self.statistics.gain
        return Arrivals(
            in_phase=lambda: np.abs(np.einsum("lk,lk->k", np.sqrt(eta), gain)) ** 2,
            separate=lambda: np.einsum("lk,lk->k", eta, np.abs(gain) ** 2),
        )

    @property
    def coherent(self) -> bool:
        """Whether the beams are the paper's, whose amplitudes add fully in phase."""
        beams = self._parts.beams
        return mix_of(beams) == (1, 0) and not has_own_shares(beams) and is_aligned(self.statistics)

    @property
    def partly_coherent(self) -> bool:
        """Whether the amplitudes add at least partly in phase, under the default power shares.

        A sensor then benefits from being served by many APs at once.
        """
        beams = self._parts.beams
        return mix_of(beams).in_phase > 0 and not has_own_shares(beams)

    def best_shares(self, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        """Return the power shares that maximise the weighted energy, and their optimality gap.

        `weights` has one entry per active sensor, and `budget` one per AP. See `Beams.shares`.
        """
        beams = self._parts.beams
        gain = self.beam_gain
        shares, gap = beams.shares(gain, weights, budget)
        if is_aligned(self.statistics) or not self.partly_coherent:
            return shares, gap
        # Those shares would be the best if the gains agreed in phase, so their value is a bound.
        mix = mix_of(beams)
        powers = shares * gain
        in_phase = np.sqrt(powers).sum(axis=0) ** 2
        bound = weights @ (mix.in_phase * in_phase + mix.separate * powers.sum(axis=0))
        amplitudes = np.sqrt(gain) * np.exp(1j * np.angle(self.statistics.gain))
        found = [
            out_of_phase(amplitudes.T, weights, budget, *mix, start.T)
            for start in (shares, self._alone(weights, budget))
        ]
        shares, value = max(found, key=lambda each: each[1])
        return shares.T, None if gap is None or value <= 0 else bound * (1 + gap) / value - 1

    def _alone(self, weights: Floats, budget: Floats) -> Floats:
        """Return shares that serve each sensor only from its strongest AP, so nothing cancels."""
        worth = self.beam_gain * weights
        strongest = (worth == worth.max(axis=0)) & (worth > 0)
        return strongest * divide(budget, strongest.sum(axis=1))[:, None]

    def terms(self, xi: Floats) -> Terms:
        """Return the SINR's terms, with the receiver tuned to the Ka power fractions `xi`."""
        return self._tuning(xi)[1]

    def weights(self, xi: Floats) -> np.ndarray | None:
        """Return the CPU's L × Ka weights at the power fractions `xi`, or None for equal ones."""
        return self._tuning(xi)[2]

    def sinr(self, xi: Floats) -> Floats:
        """Return each sensor's linear SINR at the power fractions `xi`, the paper's (16)."""
        sinr = self._receiver.sinr_alone(np.asarray(xi, float)) if self.adapts else None
        return self.terms(xi).sinr(xi) if sinr is None else sinr

    def rate(self, xi: Floats) -> Floats:
        """Return each sensor's mean rate in bit/s/Hz at the power fractions `xi`.

        The rate follows `link.coding`. By default it is (1−α)·log2(1 + SINR), the paper's (15).
        """
        xi = np.asarray(xi, dtype=float)
        key = xi.tobytes()
        if self._last_rate is None or self._last_rate[0] != key:
            self._last_rate = key, mean_rate(self._parts.coding, self.sinr(xi), self.active.radio)
        return self._last_rate[1].copy()

    def _tuning(self, xi: Any) -> tuple[bytes, Terms, Any]:
        last = self._last_tuning
        if last is not None and not self.adapts:
            return last
        xi = np.array(xi, dtype=float)
        key = xi.tobytes()
        if last is None or last[0] != key:
            (signal, coupling), weights = self._receiver.tuned_to(xi)
            terms = Terms(frozen(signal.view()), frozen(coupling.view()))
            last = self._last_tuning = key, terms, None if weights is None else frozen(weights)
        return last


def steadied(antennas: int) -> float:
    """Return (N − 1 − c²) / c², the correction to the received energy for beams of fixed norm.

    It is negative, because such a beam fluctuates less. It multiplies the power that each AP
    focuses on a sensor. c² is `steady_gain`.
    """
    return (antennas - 1) / steady_gain(antennas) - 1
