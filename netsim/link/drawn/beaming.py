"""The energy beams of drawn slots."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Complexes, Floats, divide
from netsim.devices import Radio
from netsim.link.algebra import flat, norms, squared
from netsim.link.beams import Arrivals, Beams, WithPhaseError
from netsim.link.drawn.sample import Signals


def beam_vectors(gamma: Floats, estimates: Complexes, eta: Floats, every_slot: bool) -> Complexes:
    """Return the vector that each AP transmits for each sensor, divided by √ρd, Ka × L × N.

    The vector is √η·ĝ*. If the budget holds in `every_slot`, ĝ is first scaled to the norm √(Nγ).
    """
    power = eta.T
    if every_slot:
        power = power * divide(estimates.shape[-1] * gamma.T, norms(estimates))
    return estimates.conj() * np.sqrt(power)[:, :, None]


def with_drawn_phases(
    beams: WithPhaseError, vectors: Complexes, rng: np.random.Generator
) -> tuple[Beams, Complexes]:
    """Draw one slot's phase errors, and return the plain beams and the rotated `vectors`."""
    phases = rng.normal(0, beams.deviation_rad, vectors.shape[1])
    return beams.beams, vectors * np.exp(1j * phases)[:, None]


def energies_j(radio: Radio, beams: Beams, vectors: Complexes, channels: Complexes) -> Floats:
    """Return the RF energy in joules that beam k brings to sensor j, indexed [k, j]."""
    aps = range(vectors.shape[1])
    arrivals = Arrivals(
        in_phase=lambda: squared(flat(vectors) @ flat(channels).T),
        separate=lambda: sum(squared(vectors[:, ap] @ channels[:, ap].T) for ap in aps),
    )
    return radio.payload_s * radio.downlink_power_w * beams(arrivals)


class Energies(NamedTuple):
    """The mean RF energies at each active sensor in joules, and the measured γ of each link."""

    beam_j: Floats  # the paper's bound, from the mean of its own beam
    decodable_j: Floats  # the part of `beam_j` that carries data
    received_j: Floats
    gamma: Floats


def beam_sums(
    radio: Radio,
    beams: Beams,
    gamma: Floats,
    eta: Floats,
    every_slot: bool,
    slots: Iterable[Signals],
) -> list[Any]:
    """Return the sums over `slots` of each link's own amplitude, the received energy and ‖ĝ‖²."""
    own = np.zeros(eta.shape, complex)
    received_j = np.zeros(eta.shape[1])
    sizes = np.zeros(eta.shape)
    for channels, estimates in slots:
        vectors = beam_vectors(gamma, estimates, eta, every_slot)
        own += np.einsum("kln,kln->lk", vectors, channels)
        received_j += energies_j(radio, beams, vectors, channels).sum(axis=0)
        sizes += norms(estimates).T
    return [own, received_j, sizes]


def mean_energies(radio: Radio, beams: Beams, sums: list[Any], slots: int) -> Energies:
    """Return the mean energies, given the `beam_sums` over this number of `slots`."""
    own, received_j, sizes = (total / slots for total in sums)
    arrivals = Arrivals(lambda: squared(own.sum(axis=0)), lambda: squared(own).sum(axis=0))
    scale_j = radio.payload_s * radio.downlink_power_w
    return Energies(
        beam_j=scale_j * beams(arrivals),
        decodable_j=scale_j * beams.decodable(arrivals),
        received_j=received_j,
        gamma=sizes / radio.antennas,
    )
