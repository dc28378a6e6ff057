"""A class changes some settings of the scenario's parts, or replaces a part."""

import dataclasses
import pickle
from pathlib import Path

import pytest

import netsim
from netsim import Battery, Device, InputError, Scenario, SensorClass
from netsim.deployment import SquareHall
from netsim.devices import Capacitor, LinearHarvester, PoissonTraffic
from netsim.devices.class_parts import dropped_settings
from netsim.engine.own_code import with_own_code

DEVICE = Device(sleep_power_w=1e-6, pay_for_pilots=True)
HALL = SquareHall(side_m=10, access_points=4, sensors=3)
BASE = Scenario(deployment=HALL, device=DEVICE, policy="priced", slots=2)


def with_class(scenario=BASE, **parts):
    return scenario.with_values(classes=[SensorClass(name="lit", sensors=[2, 0], **parts)])


def test_a_dict_changes_only_what_it_names():
    scenario = with_class(device={"ambient_w": "5uW"})
    assert scenario.classes[0].device == dataclasses.replace(DEVICE, ambient_w=5e-6)
    with netsim.Simulation(scenario) as simulation:
        assert simulation.state.costs.sleep_j == pytest.approx(0.2e-6)
    assert netsim.run(scenario).summary["ambient_j"] == pytest.approx(2 * 0.4 * 5e-6)


@pytest.mark.parametrize("parts", [{}, {"device": {"ambient_w": 1}}])
def test_later_changes_reach_the_class_unless_it_has_set_them(parts):
    scenario = with_class(**parts).with_values({"classes.lit.device.ambient_w": 2})
    scenario = scenario.with_values({"classes.lit.device.harvester.efficiency": 0.5})
    scenario = pickle.loads(pickle.dumps(scenario))
    scenario = scenario.with_values({"device.sleep_power_w": 3, "device.ambient_w": 4})
    harvester = LinearHarvester(efficiency=0.5)
    due = Device(harvester=harvester, sleep_power_w=3, pay_for_pilots=True, ambient_w=2)
    assert scenario.classes[0].device == due
    renamed = scenario.with_values({"classes.lit.device.harvester": "logistic"})
    assert renamed.classes[0].device == dataclasses.replace(due, harvester="logistic")
    whole = renamed.with_values({"classes.lit.device": Device()})
    assert whole.classes[0].device == Device()


def test_batteries_and_traffic_are_changed_likewise():
    shared = BASE.with_values(
        battery=Battery(initial_j=[0.1, 0.2, 0.3]), traffic=PoissonTraffic(deadline_s=2)
    )
    (lit,) = with_class(shared, battery={"leakage_w": 1}, traffic={"rate_hz": 3}).classes
    assert lit.battery == Battery(initial_j=[0.3, 0.1], leakage_w=1)
    assert lit.traffic == PoissonTraffic(deadline_s=2, rate_hz=3)
    shared = BASE.with_values(battery=Capacitor(initial_v=[2.3, 2.4, 2.5]))
    (lit,) = with_class(shared, battery={"capacitance_f": 2}).classes
    assert lit.battery.initial_j == pytest.approx((2.5**2 - 2.2**2, 2.3**2 - 2.2**2))


def test_a_file_in_a_dict_is_read_once():
    Path("light.csv").write_text("time_s,power_uw\n0,5\n")
    scenario = with_class(device={"ambient_w": "light.csv", "ambient_w.scale": 2})
    Path("light.csv").unlink()
    light = scenario.with_values(seed=2).classes[0].device.ambient_w
    assert (light.powers.tolist(), light.scale) == ([[0, pytest.approx(5e-6)]], 2)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"device": {"ambient": 1}}, "Did you mean classes.lit.device.ambient_w"),
        ({"traffic": {"rate_hz": 1}}, "also set classes.lit.traffic=periodic"),
        ({"battery": {"capacity_j": 1e-3}}, "in classes.lit.battery: battery.floor_j"),
        ({"device": {1: 2}}, "names of settings"),
    ],
)
def test_a_wrong_change_is_refused_with_the_class_name(parts, message):
    with pytest.raises(InputError, match=message):
        with_class(**parts)


def test_a_whole_part_replaces_the_scenarios_and_says_what_that_drops():
    scenario = with_class(device=Device(ambient_w=1e-6))
    assert scenario.classes[0].device == Device(ambient_w=1e-6)
    (warning,) = dropped_settings(scenario)
    assert "pay_for_pilots=False, sleep_power_w=0.0. " in warning
    assert warning in netsim.run(scenario).summary["warnings"]
    (warning,) = dropped_settings(scenario.with_values({"classes.lit.device.sleep_power_w": 0}))
    assert "defaults pay_for_pilots=False. " in warning
    stated = Device(sleep_power_w=0, pay_for_pilots=False)
    assert not list(dropped_settings(with_class(device=stated)))
    assert not list(dropped_settings(with_class(device={"sleep_power_w": 0})))


@pytest.mark.parametrize(
    "values",
    [
        {"classes.lit.device.ambient_w": "1uW"},
        {"classes.lit.device.ambient_w": "1uW", "device.harvester": "other.py:third"},
    ],
)
def test_a_class_that_takes_over_the_scenarios_code_can_be_rerun(values):
    Path("other.py").write_text("def third(rf_w):\n    return rf_w / 3\n")
    Path("mine.py").write_text(
        "import netsim\n"
        "scenario = netsim.Scenario(\n"
        "    deployment=netsim.deployment.SquareHall(access_points=4, sensors=30),\n"
        "    device=netsim.Device(harvester=lambda rf_w: rf_w / 2),\n"
        "    classes=[netsim.SensorClass(name='lit', sensors=[0])],\n"
        "    slots=3,\n"
        ")\n"
    )
    first = netsim.run(with_own_code(netsim.load_scenario("mine.py"), values))
    assert netsim.rerun(first).summary["fingerprint"] == first.summary["fingerprint"]


def test_a_setting_that_a_class_loses_with_its_traffic_is_in_one_warning():
    shared = PoissonTraffic(packet_bits=200)
    alarm = SensorClass(name="a", sensors=[0], traffic={"deadline_s": 1})
    scenario = BASE.with_values(traffic=shared, classes=[alarm])
    with pytest.warns(netsim.NetsimWarning) as caught:
        changed = scenario.with_values({"classes.a.traffic": "periodic"})
    (of_the_class,) = [str(each.message) for each in caught]
    (of_the_scenario,) = dropped_settings(changed)
    assert "deadline_s" in of_the_class and "deadline_s" not in of_the_scenario
    assert "packet_bits" in of_the_scenario and "packet_bits" not in of_the_class
