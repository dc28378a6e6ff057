"""The energy balance, against the link model, a linear program, hand-worked numbers and runs."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import netsim
from netsim import Battery, Device, InputError, Link, Radio, Scenario, SensorClass
from netsim.analysis import balance
from netsim.analysis.balance.supply import Supply
from netsim.deployment import FreeSpace, Hall, Listed, MeasuredGains, RecordedTracks
from netsim.devices import PeriodicTraffic, RecordedPower, RecordedTraffic
from netsim.units import mJ, uW

WAREHOUSE = netsim.load_scenario("warehouse")
SMALL = WAREHOUSE.with_values(
    {
        "deployment.sensors": 40,
        "deployment.access_points": 4,
        "deployment.width_m": 36,
        "deployment.depth_m": 26,
        "battery": Battery(capacity_j=1, floor_j=0.3 * mJ, initial_j=10 * mJ),
    }
)
# One antenna of 1 W, a perfect harvester and half of each slot for the payload: a bystander at the
# gain β harvests β/2 watts. Packets are so rare that they cost next to nothing.
PLAIN = Scenario(
    deployment=MeasuredGains([[2e-6, 2e-6]]),
    radio=Radio(antennas=1, downlink_power_w=1, pilot_symbols=100, slot_s=1),
    battery=Battery(capacity_j=11 * mJ, floor_j=1 * mJ),
    device=Device(sleep_power_w=1 * uW),
    link=Link(energy="received"),
    traffic=PeriodicTraffic(period_s=1e12, packet_bits=8),
    policy="deadline",
)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"link.budget": "average", "link.phase_error_deg": 40},
        {"link.beams": "noncoherent", "link.energy": "bound"},
        {"link.model": "exact", "link.pilots": "orthogonal", "link.estimator": "ls"},
    ],
)
def test_the_closed_form_is_what_the_link_gives_a_sole_target(values):
    scenario = SMALL.with_values({"radio.pilot_power_w": 1e-9, **values})  # so that γ is not β
    link = netsim.Simulation(scenario).state.link
    supply = Supply(scenario)
    sums = supply.sums(link.gains)
    estimate = link.estimate([7])
    eta = estimate.eta(1.0)
    beam_j, stray_j = estimate.beam_j(eta)[0], 0
    if scenario.link.energy == "received":
        beam_j, stray_j = link.received_j(estimate, eta)[[7, 8]]
    payload_s = scenario.radio.payload_s
    assert supply.beam_w(sums)[7] * payload_s == pytest.approx(beam_j, rel=1e-4)
    assert supply.stray_w(sums)[8] * payload_s == pytest.approx(stray_j, rel=1e-9)


def test_no_other_shares_of_the_beams_give_the_worst_sensor_more():
    found = balance(WAREHOUSE)
    tags = found.sensors
    gain = (tags["beam_w"] - tags["stray_w"]).to_numpy() / uW
    idle = (found.charging_share * tags["stray_w"] - tags["use_w"]).to_numpy() / uW
    # The variables are z, and each sensor's share of the slots.
    rows = np.column_stack([np.ones(300), -np.diag(gain)])
    bounds = [(None, None)] + [(0, None)] * 300
    best = linprog([-1] + [0] * 300, rows, idle, [[0] + [1] * 300], [found.charging_share], bounds)
    assert found.net_power_min_w / uW == pytest.approx(-best.fun, rel=1e-6)
    assert tags["beam_share"].to_numpy() * found.charging_share == pytest.approx(
        best.x[1:], abs=1e-7
    )
    # 0.5 µW asleep, and once a minute 0.6 µJ for a pilot and 4.5 µJ for the circuits.
    assert tags["use_w"].to_numpy() == pytest.approx(0.585 * uW, rel=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        {"link.phase_error_deg": 30, "deployment.walls": [(18, 0, 18, 26, 3)]},
        {"radio.duty": 0.5, "classes": [], "traffic.period_s": 20, "traffic.packet_j": 4e-6},
        {
            "downlink_traffic": PeriodicTraffic(
                period_s=20, packet_bits=500, deadline_s=3, packet_j=1e-5
            )
        },
    ],
)
def test_a_run_of_deadline_does_as_well_and_not_much_better(values):
    scenario = SMALL.with_values(values, slots=800)
    run_w = netsim.run(scenario, trace="off").summary["net_power_min_w"]
    assert run_w > 0.2 * uW
    assert 0.7 * run_w <= balance(scenario).net_power_min_w <= run_w + 0.05 * uW


def test_two_equal_sensors_share_the_beams():
    # A beam from one antenna doubles the power: each gains 2 µW half the time, and else 1 µW.
    found = balance(PLAIN)
    assert found.sensors["net_power_w"].tolist() == pytest.approx([0.5 * uW] * 2, rel=1e-3)
    assert found.sensors["beam_share"].tolist() == pytest.approx([0.5, 0.5])
    assert found.sensors["lasts_s"].tolist() == pytest.approx([10_000] * 2)
    halved = balance(PLAIN.with_values({"radio.duty": 0.5}))
    assert halved.net_power_min_w == pytest.approx(-0.25 * uW, rel=1e-3)


def test_a_sensor_that_no_beam_can_save_takes_none_from_the_others():
    tags = balance(PLAIN.with_values(deployment=MeasuredGains([[2e-6, 2e-7]]))).sensors
    assert tags["net_power_w"].tolist() == pytest.approx([1 * uW, -0.9 * uW], rel=1e-3)
    assert tags["beam_share"].tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("night_s", "worth_w", "lasts_s"),
    [
        (5_000, 1.5 * uW, math.inf),  # the store bridges the night, so the mean counts
        (40_000, 0.25 * uW, 10_000),  # its 10 mJ must be spread over the night
    ],
)
def test_light_counts_as_far_as_the_store_bridges_the_night(night_s, worth_w, lasts_s):
    rows = [
        [0, 0.0],
        [night_s / 2, 3 * uW],
        [1.5 * night_s, 0.0],
    ]  # the night spans the cycle's end
    light = RecordedPower(rows, repeat_s=2 * night_s)
    lit = SensorClass(name="lit", sensors=[1], device={"ambient_w": light})
    tags = balance(PLAIN.with_values(classes=[lit])).sensors
    assert tags["ambient_w"].tolist() == pytest.approx([0, worth_w])
    assert tags["lasts_s"].tolist() == pytest.approx([10_000, lasts_s])
    assert tags["class"].tolist() == ["others", "lit"]


def test_a_store_that_loses_a_little_each_day_lasts_for_several():
    # It loses 4 mJ by night and regains 2 mJ by day, so the fourth night takes the last 4 mJ.
    light = RecordedPower([[0, 1.5 * uW], [4000, 0.0]], repeat_s=8000)
    tags = balance(PLAIN.with_values({"device.ambient_w": light})).sensors
    assert tags["lasts_s"][0] == pytest.approx(3 * 8000 + 4000, rel=0.15)


def test_light_as_a_function_is_followed_for_a_day():
    def by_day(time_s, sensor):
        return 3 * uW if time_s < 46_400 else 0.0

    tags = balance(PLAIN.with_values({"device.ambient_w": by_day})).sensors
    assert tags["ambient_w"][0] == pytest.approx(10 * mJ / 40_000, rel=0.01)


def test_a_start_from_empty_needs_more_stray_power_than_leaks_and_than_the_threshold():
    values = {"deployment": MeasuredGains([[1e-6, 3e-6, 8e-6]]), "battery.restart_j": 1 * mJ}
    leaky = PLAIN.with_values({**values, "battery.leakage_w": 1 * uW})
    assert balance(leaky).sensors["start_s"].tolist() == pytest.approx([math.inf, 2000, 1000 / 3])
    deaf = leaky.with_values({"device.cold_start_w": 5 * uW})
    assert balance(deaf).sensors["can_start"].tolist() == [False, False, True]


def test_recorded_packets_cost_what_their_log_says():
    log = RecordedTraffic([[0, 10], [0, 500], [1, 1000]], packet_bits=8, packet_j=1 * mJ)
    tags = balance(PLAIN.with_values(traffic=log, slots=100)).sensors
    # Sensor 0 has one packet in the run's 100 s, and sensor 1 has one in the log's 1000 s.
    assert tags["use_w"].tolist() == pytest.approx([11 * uW, 2 * uW], rel=1e-3)


def test_a_moving_sensor_counts_along_its_path_and_where_it_stops():
    def net_w(*track):
        hall = Hall(
            width_m=100,
            depth_m=10,
            ap_layout=Listed([(5, 5)]),
            sensor_layout=Listed([(5, 5)]),
            propagation=FreeSpace(),
        )
        tracks = RecordedTracks([[0, time_s, x_m, 5] for time_s, x_m in track])
        return balance(PLAIN.with_values(deployment=hall, mobility=tracks)).net_power_min_w

    assert net_w((0, 5), (1, 95), (2, 95), (3, 5), (100, 5)) > 0  # a brief trip is bridged
    assert net_w((0, 5), (1, 95), (3e4, 95), (3e4 + 1, 5), (3e5, 5)) < 0  # a long stay is not
    assert net_w((0, 5), (99, 5), (100, 95)) < 0


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"policy": "priced", "traffic": None}, "traffic=none"),
        ({"traffic": "on-demand"}, "traffic=on-demand"),
        ({"downlink_traffic": "full-buffer"}, "downlink_traffic=full-buffer"),
        ({"link.model": "fading", "deployment.channel": "rician"}, "deployment.channel"),
        ({"link.model": "exact", "link.serving": "strongest"}, "link.serving"),
        ({"link.model": "fading", "link.distortion": "hardware"}, "link.distortion"),
        ({"control.reports": "when-active"}, "control.reports"),
        ({"access": lambda sensor, order: None}, "access"),
        ({"processes": [lambda network: (yield)]}, "processes"),
    ],
)
@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
def test_what_it_cannot_cover_is_refused_by_name(values, name):
    with pytest.raises(InputError, match=f"the energy balance cannot cover .*{name}"):
        balance(SMALL.with_values(values))
