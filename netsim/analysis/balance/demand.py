"""What the sensors need, and how many slots are left to bring it. No gain of a link enters here."""

import numpy as np

from netsim._support.arrays import Floats
from netsim.access.rules import Aloha
from netsim.analysis.balance.light import lights_of
from netsim.analysis.balance.packets import airtime
from netsim.devices import Battery
from netsim.devices.classes import decoders, parts_by_sensor
from netsim.devices.energy import Costs
from netsim.scenario import Scenario, access_of

_POWER_MARGIN = 4.0  # on the power that a lone sender needs, against the others' interference


class Demand:
    """A scenario's needs. The arrays have an entry for each sensor, and powers are means over time.

    Args:
        scenario: The scenario.
        from_the_start: Whether a sensor must also get through the first dark spell on its initial
            charge, and not only through later ones on a store that the light has filled.

    Attributes:
        charging_share: T, the share of the slots in which the APs radiate.
        free_share: The share of the slots whose beams are free to go where energy is needed.
        drain_w: What a sensor loses by sleeping, listening and leaking.
        use_w: That, and the cost of its packets but for what it radiates.
        pilot_w: What its pilots would cost if it sent one in every slot.
        cold_start_w: The RF power that its harvester needs while it is down.
        harvesters: For each of the harvesters in use, `Costs` that have only that one.
        harvester_of: The place of its own in that list.
        sending_w: What it radiates for its packets, if it needs its full power for them.
        least_gamma: The sum of its γ over the APs at which it needs that full power.
        least_decoded_w: The least power of its own beam at which it can decode its packets.
        light_w: The steady power that its ambient harvest is worth to it.
        mean_light_w: The mean of that harvest, of which a small store may waste some.
        least_light_w: That harvest at its darkest, which is all that an empty store can count on.
    """

    def __init__(self, scenario: Scenario, from_the_start: bool = False) -> None:
        radio = scenario.radio
        sensors = scenario.deployment.shape[1]
        parts = (scenario.battery, scenario.device, sensors, scenario.control, scenario.classes)
        self.costs = costs = Costs(radio, *parts)

        def power_w(energy_j: Floats | float) -> Floats:
            return np.broadcast_to(energy_j / radio.slot_s, sensors)

        uplink = airtime(scenario, "traffic")
        downlink = airtime(scenario, "downlink_traffic")
        # The APs drop the beam of a sensor that has missed its order.
        heard = 1 - scenario.control.order_loss
        self.charging_share = min(1 - uplink.slot_share, radio.duty) * heard
        self.free_share = max(self.charging_share - downlink.slot_share, 0.0)

        self.leak_w = power_w(costs.leak_j)
        self.drain_w = power_w(costs.leak_j + costs.sleep_j)
        self.pilot_w = power_w(costs.pilot_j)
        devices = parts_by_sensor(scenario, "device")
        self.cold_start_w = np.array([each.cold_start_w for each in devices])
        by_harvester = {id(each.harvester): each for each in devices}
        self.harvesters = [Costs(radio, Battery(), each, 1) for each in by_harvester.values()]
        self.harvester_of = np.array([list(by_harvester).index(id(d.harvester)) for d in devices])
        self.use_w = self.drain_w + uplink.packets_w + downlink.packets_w
        self.use_w += uplink.active_share * power_w(costs.pilot_j + costs.circuit_j)
        self.use_w += downlink.active_share * self.pilot_w
        self.sending_w = uplink.active_share * power_w(costs.transmit_j)

        # A lone sender's SINR is ξ·N·ρu·Σγ/σ² while the noise dominates.
        snr = radio.antennas * radio.uplink_power_w / radio.noise_w
        self.least_gamma = _POWER_MARGIN * uplink.sinr / snr
        access = access_of(scenario)
        if isinstance(access, Aloha):  # its power is fixed, whatever the link
            self.use_w += access.xi * self.sending_w
            self.sending_w = np.zeros(sensors)
            self.least_gamma /= access.xi
        split, noise_w = decoders(scenario)
        self.least_decoded_w = _POWER_MARGIN * downlink.sinr * noise_w / split

        self.usable_j = costs.capacity_j - costs.floor_j
        self.lights = list(lights_of(scenario))
        self.light_w = np.zeros(sensors)
        self.mean_light_w = np.zeros(sensors)
        self.least_light_w = np.zeros(sensors)
        above_floor_j = np.maximum(costs.initial_j - costs.floor_j, 0)
        for light in self.lights:
            ids = light.sensors
            first_j = above_floor_j[ids] if from_the_start else None
            self.light_w[ids] = light.steady_w(self.usable_j[ids], first_j)
            self.mean_light_w[ids] = light.mean_w
            self.least_light_w[ids] = light.least_w
