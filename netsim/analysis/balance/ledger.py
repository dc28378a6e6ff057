"""The equation of the energy balance, solved for any number of draws of a site at once.

Sensor k gains B_k as a slot's only target, with its pilot paid, and s_k as a bystander. It needs
u_k, the APs radiate in the share T of the slots, and the beams are free in the share F of them.
The highest net power z that all sensors can have at once solves

    Σ_k max(0, z + u_k − T·s_k) / (B_k − s_k) = F,

and each term is the share of the slots in which sensor k is the target.
"""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats, divide
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.places import Places
from netsim.analysis.balance.supply import GAMMA, Supply
from netsim.scenario import Scenario


class Accounts(NamedTuple):
    """The powers that each sensor harvests and uses, in W. The last axis is that of the sensors.

    Attributes:
        use_w: The total power that a sensor uses.
        stray_w: s, the power that it harvests while other sensors are the targets.
        idle_w: T·s − u, its net power if it never gets a beam.
        gain_w: B − s, the power that it gains by being the target. It is 0 if the scheduler would
            never choose the sensor.
        is_heard: Whether its uplink is strong enough for its packets.
        hears: Whether its downlink is strong enough for the packets that are sent to it.
        waking_w: The power that fills its store while it is down, at the darkest time.
        free_share: F, the share of the slots whose beams are free to go where energy is needed.
    """

    use_w: Floats
    stray_w: Floats
    idle_w: Floats
    gain_w: Floats
    is_heard: Bools
    hears: Bools
    waking_w: Floats
    free_share: float

    @property
    def load(self) -> Floats:
        """The share of the beam time that each sensor needs to break even. It may be infinite."""
        all_beams_w = self.free_share * self.gain_w
        load = divide(np.maximum(-self.idle_w, 0), all_beams_w)
        return np.where((self.idle_w < 0) & (all_beams_w <= 0), np.inf, load)

    def shared_out(self) -> tuple[Floats, Floats]:
        """Return each sensor's net power in W, and its share of the beam time."""
        slots_per_w = divide(1.0, self.gain_w)
        takes_beams = self.gain_w > 0
        # This is water-filling: sensors that exceed the level z without a beam are left out.
        while True:
            weights = slots_per_w * takes_beams
            top = self.free_share + (weights * self.idle_w).sum(axis=-1, keepdims=True)
            level_w = divide(top, weights.sum(axis=-1, keepdims=True))
            is_above = takes_beams & (self.idle_w > level_w)
            if not is_above.any():
                break
            takes_beams = takes_beams & ~is_above
        net_w = np.where(takes_beams, level_w, self.idle_w)
        return net_w, divide((net_w - self.idle_w) * slots_per_w, np.array(self.free_share))


class Ledger:
    """A ledger turns the `Supply` sums of a site's links into its sensors' `Accounts`."""

    def __init__(self, scenario: Scenario, demand: Demand, places: Places) -> None:
        self.demand = demand
        self.places = places
        self.supply = Supply(scenario)
        self._radio = scenario.radio
        self._harvester_of = demand.harvester_of[places.sensor_of]

    def harvest_w(self, rf_w: Floats) -> Floats:
        """Return the mean power that each point's sensor stores in a slot with this RF power."""
        harvest_w = np.empty(rf_w.shape)
        for harvester in range(len(self.demand.harvesters)):
            users = self._harvester_of == harvester
            harvest_w[..., users] = self.harvest_of_w(harvester, rf_w[..., users])
        return harvest_w

    def harvest_of_w(self, harvester: int, rf_w: Floats) -> Floats:
        """Return the mean power that one of the demand's harvesters stores at these RF powers."""
        rf_j = rf_w.ravel() * self._radio.payload_s  # a user's harvester may expect a vector
        harvest_j = self.demand.harvesters[harvester].harvest_j(rf_j)
        return harvest_j.reshape(rf_w.shape) / self._radio.slot_s

    def accounts(self, sums: Floats) -> Accounts:
        """Return the accounts for sums of the shape 3 × points, or 3 × draws × points."""
        demand = self.demand
        places = self.places
        owner = places.sensor_of
        stray_rf_w = self.supply.stray_w(sums)
        stray_w = self.harvest_w(stray_rf_w)
        beam_w = self.harvest_w(self.supply.beam_w(sums)) - demand.pilot_w[owner]
        can_wake = stray_rf_w >= demand.cold_start_w[owner]
        waking_w = demand.charging_share * places.worst(stray_w * can_wake)
        beam_w = places.worst(np.maximum(beam_w, stray_w))
        stray_w = places.worst(stray_w)

        # ξ, the share of its full power with which it sends. A mover sends where it happens to be.
        xi = demand.least_gamma[owner] / np.maximum(sums[GAMMA], 1e-300)
        use_w = demand.use_w - demand.sending_w * places.worst(-np.minimum(xi, 1))
        is_decoded = self.supply.decoded_w(sums) >= demand.least_decoded_w[owner]

        return Accounts(
            use_w=use_w,
            stray_w=stray_w,
            idle_w=demand.charging_share * stray_w + demand.light_w - use_w,
            # `deadline` spends no beams on a sensor that would drain even with all of them.
            gain_w=np.where(beam_w > demand.drain_w, beam_w - stray_w, 0.0),
            is_heard=places.worst(np.where(xi <= 1, 1.0, 0.0)) == 1,
            hears=places.worst(np.where(is_decoded, 1.0, 0.0)) == 1,
            waking_w=waking_w + demand.least_light_w - demand.leak_w,
            free_share=demand.free_share,
        )
