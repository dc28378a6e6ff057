"""A store given as a capacitance and voltages, against E = CV²/2 by hand."""

import dataclasses
import json

import pytest

import netsim
from netsim import Battery, Device, InputError, NetsimWarning, Scenario, SensorClass
from netsim.deployment import MeasuredGains
from netsim.devices import Capacitor
from netsim.parameters.description import describe, rebuild
from netsim.policies import Decision

STORE = Capacitor(capacitance_f=2e-3, turn_off_v=2, turn_on_v=3, full_v=5)


def charges_mj(store):
    return [
        1e3 * each for each in (store.restart_j, store.floor_j, store.initial_j, store.capacity_j)
    ]


def changed(**values):
    paths = {f"battery.{name}": value for name, value in values.items()}
    return Scenario(battery=STORE).with_values(paths).battery


def test_the_charges_are_the_energies_above_the_turn_off_voltage():
    assert charges_mj(STORE) == pytest.approx([5, 5, 5, 21])
    assert charges_mj(changed(capacitance_f="4mF", floor_v="4V")) == pytest.approx([10, 24, 24, 42])
    assert charges_mj(dataclasses.replace(STORE, turn_off_v=1)) == pytest.approx([8, 8, 8, 24])


def test_a_charge_that_is_set_moves_its_voltage():
    store = changed(initial_j=0, floor_j="12mJ")
    assert (store.initial_v, store.floor_v) == pytest.approx((2, 4))
    assert dataclasses.replace(store, capacitance_f=1e-3).floor_j == pytest.approx(6e-3)


@pytest.mark.parametrize("store", [STORE, changed(initial_j=0, capacity_j=0.0123)])
def test_a_stored_capacitor_comes_back_exactly(store):
    assert rebuild(json.loads(json.dumps(describe(store))), None) == store


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"turn_on_v": 1}, "must rise .* 2, 1 and 5 V"),
        ({"initial_v": 0}, "below battery.turn_off_v .* 0.004 J"),
        ({"floor_v": 6}, "above battery.full_v"),
        ({"full_v": 4, "capacity_j": 1}, "disagree"),
        ({"capacitance_f": "1mJ"}, "is in F"),
    ],
)
def test_impossible_settings_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        changed(**values)


def test_a_sensor_is_off_from_the_turn_off_voltage_until_the_turn_on_voltage():
    # The light brings 2 mJ in a slot, so the third slot takes it past the 5 mJ of 3 V.
    scenario = Scenario(
        deployment=MeasuredGains([[1e-20]]),
        battery=changed(initial_v=2),
        device=Device(ambient_w=0.01),
        policy=lambda state: Decision(delta=0, theta=[]),
        slots=5,
    )
    is_on = []
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            is_on.append(bool(simulation.state.can_send[0]))
            simulation.step()
    assert is_on == [False, False, False, True, True]


def test_it_can_be_chosen_by_name_for_the_scenario_and_for_a_class():
    classes = [SensorClass(name="small", sensors=[0])]
    scenario = Scenario(battery=Battery(leakage_w=1e-6), classes=classes)
    own = {"classes.small.battery": "capacitor", "classes.small.battery.capacitance_f": "100uF"}
    assert scenario.with_values(own).classes[0].battery == Capacitor(capacitance_f=1e-4)
    with pytest.warns(NetsimWarning, match="battery.leakage_w=1e-06"):
        assert scenario.with_values(battery="capacitor").battery == Capacitor()
