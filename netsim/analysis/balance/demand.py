"""The sensors' energy needs, and the slots that can charge them. Neither depends on the gains."""

import numpy as np

from netsim._support.arrays import Floats
from netsim.access.rules import Aloha
from netsim.analysis.balance.light import lights_of
from netsim.analysis.balance.packets import airtime
from netsim.devices import Battery
from netsim.devices.classes import decoders, parts_by_sensor
from netsim.devices.energy import Costs
from netsim.scenario import Scenario, access_of

_POWER_MARGIN = 4.0  # a link needs this factor of power to spare, for the others' interference


class Demand:
    """The needs of a scenario's sensors.

    Each array has an entry for each sensor, and each power is a mean over time in W.

    Args:
        scenario: The scenario.
        from_the_start: Whether a sensor must also get through the first dark spell on its initial
            charge, and not only through later ones on a store that the light has filled.

    Attributes:
        charging_share: T, the share of the slots in which the APs radiate.
        free_share: The share of the slots whose beams are free to go where energy is needed.
        drain_w: The power that a sensor loses by sleeping, listening and leaking.
        use_w: `drain_w` plus the cost of the sensor's packets, without the power that it radiates.
        pilot_w: The cost of a sensor's pilots if it sent one in every slot.
        cold_start_w: The RF power that a sensor's harvester needs while the sensor is down.
        harvesters: A `Costs` for each distinct harvester, which is used to evaluate its curve.
        harvester_of: The index of each sensor's harvester in `harvesters`.
        sending_w: The power that a sensor radiates for its packets, if it sends at full power.
        least_gamma: The sum of γ over the APs below which even full power is too little.
        least_decoded_w: The least power of its own beam at which a sensor can decode its packets.
        light_w: The steady power that a sensor's ambient harvest is worth to it.
        mean_light_w: The mean ambient harvest, of which a small store may waste some.
        least_light_w: The ambient harvest at its lowest. An empty store can count only on this.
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
