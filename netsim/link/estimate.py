"""What one active set can achieve, under all the parts of the link together."""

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
    """What the APs' channel estimates give one active set, on average.

    `state.link.estimate(sensors)` makes one. Every matrix, η too, is the L APs by the Ka active
    sensors. It is read-only, with all that it holds and its `terms`, since the medium may use it
    too.

    Attributes:
        sensors: Their ids.
        active: The `ActiveSet`, with its pilots and who serves whom.
        statistics: What the link model made of it.
        choices: The pilots, serving APs and sleeping APs that the policy asked for, each None if it
            did not.
        beam_scale_j: What turns a beam's squared amplitude into joules: (1−α)Δρd·N², and a little
            less under `link.budget=every-slot`.
        adapts: Whether the receiver depends on the powers, so that `terms` hold only near the ξ
            that they are for.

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
    # The medium mostly asks again what the scheduler has just asked.
    _last_tuning: tuple[bytes, Terms, Any] | None = None
    _last_rate: tuple[bytes, Floats] | None = None

    def __init__(self, statistics: Statistics, parts: Transceiver, choices: Choices) -> None:
        active = statistics.active
        radio = active.radio
        scale_j = radio.payload_s * radio.downlink_power_w * radio.antennas**2
        if parts.every_slot:
            scale_j *= steady_gain(radio.antennas) / radio.antennas
        # Past __setattr__, which would take a noticeable share of a slot of the paper's hall.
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
        """The linear gains."""
        return self.active.gains

    @property
    def gamma(self) -> Floats:
        """The variance of each channel estimate at one antenna."""
        return self.statistics.gamma

    @property
    def beam_gain(self) -> Floats:
        """The squared amplitude that a share ηγ = 1 of an AP brings its sensor: γ under LMMSE."""
        gamma = self.statistics.gamma
        gain = self.statistics.gain
        squares = gamma if gain is gamma else divide(np.abs(gain) ** 2, gamma)
        return squares if self.active.serving is None else squares * self.active.serving

    @property
    def served(self) -> Bools:
        """The links that are in use."""
        return self.active.served

    @cached_property
    def served_links(self) -> int:
        """How many those are."""
        return int(np.count_nonzero(self.served))

    @property
    def fronthaul_load(self) -> int:
        """The complex numbers that the APs send to the CPU in each coherence block of an uplink.

        An AP that combines sends one for each sensor that it serves in each data symbol. For a
        central combiner or a quantised fronthaul, an AP that serves anybody sends what each antenna
        received, in the pilot symbols too.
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
        """That load in bit/s, or None if `link.distortion` gives a number no size in bits."""
        quality = self.active.quality
        if quality is None or quality.bits is None:
            return None
        radio = self.active.radio
        bits = float(quality.bits @ self.served.any(axis=1))
        return 2 * bits * radio.antennas * radio.bandwidth_hz

    def eta(self, shares: Any) -> Floats:
        """The η that gives each sensor these `shares` ηγ of the power of each AP that serves it."""
        serving = self.active.serving
        return divide(shares if serving is None else shares * serving, self.gamma)

    def load(self, eta: Floats) -> Floats:
        """Σ ηγ, the paper's (10): each AP's power under `eta`, as a share of its nominal Nρd."""
        return np.einsum("lk,lk->l", eta, self.gamma)

    def beam_j(self, eta: Floats) -> Floats:
        """The RF energy in joules that each sensor's own beam brings under `eta`.

        For coherent beams it is the paper's bound (25), (1−α)Δρd·N²(Σ √η γ)².
        """
        return self.beam_scale_j * self._parts.beams(self._own_arrivals(eta))

    def all_beams_j(self, eta: Floats) -> Floats:
        """`beam_j` under `eta`, plus what other beams aim at a sensor through its pilot."""
        if len(self.sensors) < 2 and self.active.quality is None:  # there is no other beam
            return self.beam_j(eta)
        moments = self.statistics.beam_moments
        aimed = Arrivals(lambda: moments.in_phase(np.sqrt(eta)), lambda: moments.separate(eta))
        cross = self._parts.beams(aimed)  # at [beam, sensor]
        if self._parts.every_slot:
            less = steadied(self.active.radio.antennas) * sum(mix_of(self._parts.beams))
            cross = cross + less * moments.separate(eta)
        if not moments.leaks:
            np.fill_diagonal(cross, 0)
        return self.beam_j(eta) + self.beam_scale_j * cross.sum(axis=0)

    def downlink_sinr(self, eta: Floats, split: Any = 1.0, noise_w: Any = None) -> Floats:
        """Each target's SINR for data on its own beam: s·S / (s·(P − S) + σ²).

        S is the power of the mean of that beam, and P is all the RF power that reaches the target,
        whatever `link.energy` credits to its battery. The target knows only the mean of its
        channel, so this is the use-and-then-forget bound. Under `link.budget=every-slot` with a
        distortion or without Rayleigh fading, S and P are measured on `link.draws` slots.

        Args:
            eta: The beams' coefficients η, L × Ka.
            split: s, the share of its input that a target passes to its decoder, from 0 to 1. It
                is one number, or one for each target.
            noise_w: σ², the noise of a target's decoder in watts, likewise. By default it is that
                of an AP's receiver, `radio.noise_w`.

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
        """S and P, as the RF joules of a slot."""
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
        """Whether the beams are the paper's, whose amplitudes add in full."""
        beams = self._parts.beams
        return mix_of(beams) == (1, 0) and not has_own_shares(beams) and is_aligned(self.statistics)

    @property
    def partly_coherent(self) -> bool:
        """Whether the amplitudes add at least in part, with no rule of the beams' own for shares.

        A sensor then gains from being served by many APs at once.
        """
        beams = self._parts.beams
        return mix_of(beams).in_phase > 0 and not has_own_shares(beams)

    def best_shares(self, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        """The beams' own `shares` for these Ka `weights` and each AP's `budget`."""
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
        """The shares in which each sensor has only its strongest AP, from which none cancel."""
        worth = self.beam_gain * weights
        strongest = (worth == worth.max(axis=0)) & (worth > 0)
        return strongest * divide(budget, strongest.sum(axis=1))[:, None]

    def terms(self, xi: Floats) -> Terms:
        """The parts of the SINR, with the receiver tuned to the Ka powers `xi`."""
        return self._tuning(xi)[1]

    def weights(self, xi: Floats) -> np.ndarray | None:
        """The CPU's weights on the APs' combiners at the powers `xi`; None if they are equal."""
        return self._tuning(xi)[2]

    def sinr(self, xi: Floats) -> Floats:
        """Each sensor's SINR at the powers `xi`, the paper's (16)."""
        sinr = self._receiver.sinr_alone(np.asarray(xi, float)) if self.adapts else None
        return self.terms(xi).sinr(xi) if sinr is None else sinr

    def rate(self, xi: Floats) -> Floats:
        """The mean that `link.coding` delivers at the powers `xi`, in bit/s/Hz.

        By default it is (1−α)·log2(1 + SINR), the paper's (15).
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
    """(N − 1 − c²) / c², which is negative: how much less a beam of fixed norm varies at a sensor.

    It is a share of what each AP's part of the beam aims there.
    """
    return (antennas - 1) / steady_gain(antennas) - 1
