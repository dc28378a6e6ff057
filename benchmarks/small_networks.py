"""Random small networks, on which a scheduler's weak spots show."""

from typing import Any

import numpy as np

import netsim
from netsim.deployment import Hall, IndoorFactory
from netsim.devices import PeriodicTraffic, PoissonTraffic, Traffic
from netsim.policies import RoundRobin

FLOOR_J = 0.01


class _Draws:
    """The random choices that make up one network."""

    def __init__(self, seed: Any) -> None:
        self._rng = np.random.default_rng(seed)

    def spread(self, least: float, most: float) -> float:
        """A number whose logarithm is uniform."""
        return float(np.exp(self._rng.uniform(np.log(least), np.log(most))))

    def whole(self, least: int, most: int) -> int:
        return int(self._rng.integers(least, most + 1))

    def one_of(self, *options: Any) -> Any:
        return options[self._rng.integers(len(options))]


def small_network(number: int) -> netsim.Scenario:
    """The same network for the same number, under round robin, with a warm-up of half the run."""
    draw = _Draws(number)
    sensors = draw.whole(3, 24)
    room_j = draw.spread(3e-5, 0.3)
    values = {
        "deployment.side_m": draw.spread(10, 40),
        "deployment.access_points": draw.one_of(1, 4, 9, 16),
        "deployment.sensors": sensors,
        "radio.antennas": draw.one_of(2, 4, 10),
        "radio.pilot_symbols": draw.one_of(4, 10, 20, 60),
        "radio.downlink_power_w": draw.spread(0.3, 300),
        "battery.capacity_j": FLOOR_J + room_j,
        "battery.initial_j": FLOOR_J + room_j * draw.one_of(0, 0, 0, 0.1, 1),
        "device.pay_for_pilots": draw.one_of(False, False, True),
        "device.harvester": draw.one_of("linear", "linear", "linear", "logistic", "piecewise"),
        "link.model": "refined",
        "link.combiner": draw.one_of("mr", "mmse"),
        "link.energy": draw.one_of("bound", "bound", "bound", "received"),
    }
    if values["device.pay_for_pilots"]:
        # At the paper's pilot power, round robin would keep the floor in hardly any of them.
        values["radio.pilot_power_w"] = draw.spread(2e-6, 2e-4)
        values["radio.downlink_power_w"] = draw.spread(30, 1000)
    if draw.one_of(False, True):
        values["traffic"] = "poisson"
        values["traffic.packet_bits"] = draw.spread(100, 1e7)
        values["traffic.rate_hz"] = draw.spread(0.2, 15)
        values["traffic.queue_packets"] = draw.one_of(2, 10, 50)
    policy = RoundRobin(active=draw.whole(1, sensors))
    hall = netsim.load_scenario("hall50m")
    return hall.with_values(values, policy=policy, seed=number, slots=2000, warmup_slots=1000)


def packet_network(number: int) -> netsim.Scenario:
    """A network whose packets have deadlines, under round robin. A number always gives the same.

    Two in three have tags that spend microwatts, and the others have the paper's radio.
    """
    draw = _Draws([number, 1])
    sensors = draw.whole(4, 20)
    site = draw.one_of(_tags, _tags, _paper_sensors)(draw, sensors)
    radio = site.radio
    classes = []
    if draw.one_of(False, False, False, True):
        members = range(draw.whole(1, sensors // 2))
        classes = [netsim.SensorClass(name="few", sensors=members, traffic=_traffic(draw, radio))]
    values = {
        "link.model": "refined",
        "link.combiner": draw.one_of("mr", "mr", "mmse"),
        "link.energy": draw.one_of("bound", "received"),
        "link.coding": draw.one_of("shannon", "shannon", "shannon", "short-packets"),
    }
    if draw.whole(1, 12) == 1:
        values["access"] = "aloha"
        values["link.model"] = "exact"
        values["link.combiner"] = "mr"
    group = draw.one_of(sensors, draw.whole(1, sensors))
    return site.with_values(
        values,
        traffic=_traffic(draw, radio),
        classes=classes,
        control=_control(draw, radio.slot_s),
        policy=RoundRobin(active=group, charge_slots=draw.one_of(1, 1, 1, 3)),
        seed=number,
        slots=300,
        warmup_slots=50,
    )


def _tags(draw: _Draws, sensors: int) -> netsim.Scenario:
    width_m = draw.spread(8, 35)
    hall = Hall(
        width_m=width_m,
        depth_m=width_m * draw.one_of(0.5, 1),
        access_points=draw.one_of(1, 2, 4, 4, 6, 9),
        sensors=sensors,
        ap_height_m=4,
        propagation=IndoorFactory(carrier_hz=915e6),
    )
    radio = netsim.Radio(
        antennas=draw.one_of(2, 4, 8),
        downlink_power_w=draw.spread(0.1, 2),
        bandwidth_hz=2e5,
        slot_s=0.1,
        pilot_symbols=draw.one_of(4, 10, 20),
        pilot_power_w=1e-5,
        uplink_power_w=draw.one_of(1e-4, 1e-4, 1e-3),
    )
    device = netsim.Device(
        pay_for_pilots=draw.one_of(False, True, True),
        circuit_power_w=draw.one_of(0, 1, 1) * draw.spread(5e-6, 1e-4),
        sleep_power_w=draw.one_of(0, 1) * draw.spread(1e-7, 2e-6),
        ambient_w=draw.one_of(0, 0, 1) * draw.spread(1e-6, 2e-4),
    )
    battery = _battery(draw, 2e-5, 5e-3)
    scenario = netsim.Scenario(
        deployment=hall, radio=radio, device=device, battery=battery, policy=RoundRobin(active=1)
    )
    harvester = draw.one_of("linear", "linear", "logistic", "rational", "piecewise")
    return scenario.with_values({"device.harvester": harvester})


def _paper_sensors(draw: _Draws, sensors: int) -> netsim.Scenario:
    values = {
        "deployment.side_m": draw.spread(10, 30),
        "deployment.access_points": draw.one_of(4, 9, 16),
        "deployment.sensors": sensors,
        "radio.antennas": draw.one_of(2, 4, 10),
        "radio.pilot_symbols": draw.one_of(1, 4, 10, 20, 60),
        "radio.downlink_power_w": draw.spread(3, 500),
        "radio.pilot_power_w": draw.spread(2e-6, 2e-4),
        "device.pay_for_pilots": draw.one_of(False, True),
        "device.circuit_power_w": draw.one_of(0, 1) * draw.spread(1e-6, 1e-4),
        "device.ambient_w": draw.one_of(0, 0, 1) * draw.spread(1e-6, 1e-3),
        "device.harvester": draw.one_of("linear", "linear", "logistic", "rational"),
    }
    scenario = netsim.Scenario(policy=RoundRobin(active=1), battery=_battery(draw, 1e-4, 0.3))
    return scenario.with_values(values)


def _battery(draw: _Draws, least_j: float, most_j: float) -> netsim.Battery:
    capacity_j = draw.spread(least_j, most_j)
    initial_j = capacity_j * draw.one_of(0.1, 0.12, 0.5, 1)
    return netsim.Battery(capacity_j=capacity_j, floor_j=capacity_j * 0.1, initial_j=initial_j)


def _traffic(draw: _Draws, radio: netsim.Radio) -> Traffic:
    period_s = radio.slot_s * draw.spread(2, 80)
    packets: dict[str, Any] = {
        "packet_bits": radio.bandwidth_hz * radio.slot_s * draw.spread(0.002, 1),
        "deadline_s": radio.slot_s * draw.spread(3, 60),
        "queue_packets": draw.one_of(2, 10, 50, 50),
        "drop_late": draw.one_of(False, False, True),
    }
    if draw.one_of(False, True):
        return PoissonTraffic(rate_hz=1 / period_s, **packets)
    synchronised = draw.one_of(False, False, True)
    return PeriodicTraffic(period_s=period_s, synchronised=synchronised, **packets)


def _control(draw: _Draws, slot_s: float) -> netsim.Control:
    return netsim.Control(
        reports=draw.one_of("every-slot", "every-slot", "when-active"),
        report_loss=draw.one_of(0, 0, 0, 0.1, 0.3),
        order_loss=draw.one_of(0, 0, 0, 0.1, 0.3),
        report_delay_s=slot_s * draw.one_of(0, 0, 0, 1, 3),
        order_delay_s=slot_s * draw.one_of(0, 0, 0, 1, 2),
        battery_bits=draw.one_of(None, None, None, None, 8, 4),
    )
