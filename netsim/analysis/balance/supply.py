"""The RF power at a sensor as the sole target of all APs, and as a bystander.

Both follow from three sums over the APs, so a search can add or drop an AP without the others.
"""

import numpy as np

from netsim._support.arrays import Floats
from netsim.link.beams import Arrivals, mix_of, steady_gain
from netsim.link.config import beams_of
from netsim.link.estimate import steadied
from netsim.scenario import Scenario

AMPLITUDE, GAMMA, BETA = range(3)  # the indices of Σ√γ, Σγ and Σβ in an array of sums


class Supply:
    """The RF power during the payload phase, as `LinkModel.received_j` gives it for one target.

    β is a link's gain, and γ is the mean square of its channel estimate.

    Attributes:
        weights: The watts of a beam for each unit of (Σ√γ)², of Σγ and of Σβ.
        stray_weight: The watts at a bystander for each unit of Σβ.
        decoded_weights: The first two `weights` for the part of a beam that carries data.
    """

    def __init__(self, scenario: Scenario) -> None:
        radio = scenario.radio
        link = scenario.link
        beams = beams_of(link)
        mix = mix_of(beams)
        is_steady = link.budget == "every-slot"
        array_gain = steady_gain(radio.antennas) if is_steady else radio.antennas
        ap_w = radio.antennas * radio.downlink_power_w
        self.pilot_gain = radio.pilot_gain
        self.weights = ap_w * array_gain * np.array([*mix, 0.0])
        self.stray_weight = 0.0
        if link.energy == "received":
            self.stray_weight = ap_w * sum(mix)
            self.weights[BETA] = self.stray_weight
            if is_steady:
                self.weights[GAMMA] += self.stray_weight * array_gain * steadied(radio.antennas)
        units = Arrivals(lambda: np.array([1.0, 0.0]), lambda: np.array([0.0, 1.0]))
        self.decoded_weights = ap_w * array_gain * beams.decodable(units)

    def terms(self, gains: Floats) -> Floats:
        """Return √γ, γ and β of each link along a new first axis. γ is that of a lone pilot."""
        snr = self.pilot_gain * gains
        gamma = gains * snr / (1 + snr)
        return np.stack([np.sqrt(gamma), gamma, gains])

    def sums(self, gains: Floats) -> Floats:
        """Return the three sums over the first axis of `gains`, which is that of the APs."""
        sums = np.zeros((3, *gains.shape[1:]))
        for of_one_ap in gains:
            sums += self.terms(of_one_ap)
        return sums

    def beam_w(self, sums: Floats) -> Floats:
        in_phase, separate, unaimed = self.weights
        return in_phase * sums[AMPLITUDE] ** 2 + separate * sums[GAMMA] + unaimed * sums[BETA]

    def stray_w(self, sums: Floats) -> Floats:
        return self.stray_weight * sums[BETA]

    def decoded_w(self, sums: Floats) -> Floats:
        in_phase, separate = self.decoded_weights
        return in_phase * sums[AMPLITUDE] ** 2 + separate * sums[GAMMA]
