"""Single rules of the energy balance and the planner, with numbers that are worked out by hand.

An AP has one antenna of 1 W, and half of each slot of 1 s is for the payload. So a target at the
gain β harvests β/2 watts. A sensor sleeps at 1 µW, and a pilot costs 1 µJ where it is paid for.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from netsim import Battery, Device, Link, Radio, Scenario
from netsim.access import Aloha
from netsim.analysis import balance
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.ledger import Ledger
from netsim.analysis.balance.places import Places
from netsim.analysis.plan.checking import Checker, starts_empty
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.draws import SiteDraws
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.request import Request, open_hall
from netsim.analysis.plan.search import Search
from netsim.analysis.plan.shortfall import reserve_db, without_the_hardest
from netsim.analysis.plan.strain import least_beam_w
from netsim.deployment import Hall, Listed, LogDistance, MeasuredGains, Mobility, RecordedTracks
from netsim.devices import PeriodicTraffic, RecordedPower
from netsim.policies import Decision
from netsim.units import mJ, uW

ONE = Scenario(
    deployment=MeasuredGains([[2e-6]]),
    radio=Radio(
        antennas=1,
        downlink_power_w=1,
        pilot_symbols=100,
        slot_s=1,
        pilot_power_w=2 * uW,
        uplink_power_w=20 * uW,
        bandwidth_hz=1e4,
    ),
    battery=Battery(capacity_j=11 * mJ, floor_j=1 * mJ),
    device=Device(sleep_power_w=1 * uW),
    link=Link(beams="noncoherent"),
    traffic=PeriodicTraffic(period_s=1e12, packet_bits=8),  # so rare that it costs next to nothing
    policy="deadline",
)
PAID = ONE.with_values({"device.pay_for_pilots": True})
# A packet must leave 3 slots before it is due, so it waits for 1 slot. With the mean wait of 10
# slots for the next packet, one slot in 11 is used.
EVERY_TEN = PeriodicTraffic(period_s=10, packet_bits=8, deadline_s=4)


def test_the_aps_charge_in_the_slots_that_the_uplink_leaves():
    assert balance(ONE.with_values(traffic=EVERY_TEN)).charging_share == pytest.approx(10 / 11)


def test_a_sensor_pays_for_the_pilots_of_its_downlink_packets():
    sensor = balance(PAID.with_values(downlink_traffic=EVERY_TEN)).sensors.loc[0]
    assert sensor["use_w"] == pytest.approx((1 + 1 / 11) * uW)


def test_lost_orders_take_more_uplink_slots_and_half_of_the_beams():
    # Nine retries and 3 slots leave 10 of the deadline, and the next packet takes 2 slots to come.
    # Two senders that each fail half the time need 2 + 2 − 4/3 slots of those 12.
    traffic = PeriodicTraffic(period_s=4, packet_bits=8, deadline_s=22, queue_packets=100)
    values = {"control.order_loss": 0.5, "deployment": MeasuredGains([[2e-6, 2e-6]])}
    found = balance(ONE.with_values(values, traffic=traffic))
    assert found.charging_share == pytest.approx((1 - 8 / 3 / 12) / 2)


def test_under_aloha_each_packet_costs_a_pilot_and_a_slot_at_the_fixed_power():
    # A tenth of the slots cost 1 µJ and half of 10 µJ. The packet needs the SINR 0.25, and four
    # times that must be reached with 10 µW.
    traffic = PeriodicTraffic(period_s=10, packet_bits=5000 * math.log2(1.25), deadline_s=4)
    demand = Demand(PAID.with_values(traffic=traffic, access=Aloha(chance=1, xi=0.5)))
    assert demand.use_w == pytest.approx([(1 + 0.6) * uW])
    assert demand.least_gamma * 10 * uW / ONE.radio.noise_w == pytest.approx([1])


def test_a_log_of_light_that_does_not_repeat_keeps_its_last_power():
    # Of 10 mJ, 1000 s of darkness take 1. The other 9 last 36,000 s at a net loss of 0.25 µW.
    light = RecordedPower([[0, 0], [1000, 0.75 * uW]])
    sensor = balance(ONE.with_values({"device.ambient_w": light})).sensors.loc[0]
    assert sensor["lasts_s"] == pytest.approx(37_000)


def hall(places_m, shadowing_db=None, **layout):
    """Return a hall whose gain is 0.001 at 1 m, and falls with the square of the distance."""
    if places_m is not None:
        layout["sensor_layout"] = Listed(places_m)
    propagation = LogDistance(loss_at_1m_db=30, exponent=2, shadowing_db=shadowing_db)
    size = {"width_m": 200, "depth_m": 10, "ap_height_m": 4}
    return Hall(**size, ap_layout=Listed([(0, 5, 4)]), propagation=propagation, **layout)


def test_a_sensor_that_stands_still_keeps_its_own_links_while_another_moves():
    still = ONE.with_values(deployment=hall([(5, 5), (10, 5), (15, 5)], shadowing_db=6))
    moving = still.with_values(mobility=RecordedTracks([[0, 0, 5, 5], [0, 50, 9, 5]]))
    beam_w = [balance(each).sensors["beam_w"].to_numpy()[1:] for each in (still, moving)]
    assert beam_w[0].min() > 0 and beam_w[1] == pytest.approx(beam_w[0])


def test_a_waypoint_that_is_reached_after_the_runs_end_does_not_count():
    class Eastwards(Mobility):
        def waypoints(self, sensor, start_m, size_m, rng):
            return [(5, 10, 5), (105, 110, 5)]

    # At 1 m/s from x = 5 m, the sensor gets to x = 15 m in the run's 10 s.
    scenario = ONE.with_values(deployment=hall([(5, 5)]), mobility=Eastwards(), slots=10)
    starts_m = np.array([[5.0, 5, 1]])
    x_m = Places(scenario, Demand(scenario), starts_m).points_m(starts_m, seed=1)[:, 0]
    assert x_m.mean() == pytest.approx(10) and x_m.max() < 15


def criterion_of(scenario, survive=0):
    demand = Demand(scenario)
    ledger = Ledger(scenario, demand, Places(scenario, demand, None))
    everybody = np.ones(len(demand.use_w), bool)
    return Criterion(ledger, survive, must_start=~everybody, counted=everybody)


@pytest.mark.parametrize(("survive", "ratio"), [(0, 8), (1, 2), (2, 0.5)])
def test_the_reserve_is_what_is_left_without_the_strongest_aps(survive, ratio):
    # The three APs bring 1.5, 6 and 0.5 µW, and the sensor needs 1 µW.
    gains = np.array([3e-6, 12e-6, 1e-6]).reshape(3, 1, 1)
    found_db = reserve_db(criterion_of(ONE, survive), gains, share=0.9)
    assert found_db == pytest.approx([10 * math.log10(ratio)], abs=0.06)


@pytest.mark.parametrize(
    ("beams_uw", "counted"),
    [
        ([4, 2, 1.25], [True, True, False]),
        ([1.25, 1.6, 2], [False, False, True]),
        ([5, 10, 20], [False, True, True]),
    ],
)
def test_the_hardest_sensors_are_left_out_until_the_rest_fit_and_one_at_least(beams_uw, counted):
    # A sensor with a beam of B µW needs 1/B of the beam time. Those of 5, 10 and 20 µW all fit.
    criterion = criterion_of(ONE.with_values(deployment=MeasuredGains([[2e-6] * 3])))
    gains = 2 * uW * np.reshape(beams_uw, (1, 1, 3))
    assert without_the_hardest(criterion, gains, share=0.9).counted.tolist() == counted


def test_a_beam_must_bring_a_sensor_its_sleep_and_its_pilot():
    # 2 µW on average take 4 µW of RF during the payload. The harvester's table has steps of 1%.
    assert least_beam_w(criterion_of(PAID)) == pytest.approx(4 * uW, rel=0.02)


@pytest.mark.parametrize(("scenario", "is_empty"), [(ONE, False), (PAID, True)])
def test_a_sensor_starts_empty_without_any_charge_or_without_that_for_a_pilot(scenario, is_empty):
    values = {"deployment": MeasuredGains([[2e-6] * 3]), "battery.initial_j": [0, 0.9e-6, 1e-6]}
    costs = Demand(scenario.with_values(values)).costs
    assert starts_empty(costs).tolist() == [True, is_empty, False]


def draws_of(scenario):
    return SiteDraws(scenario, open_hall(scenario), Demand(scenario))


def pool_of(scenario, points_m):
    candidates_m = np.array(points_m, float)
    request = Request(candidates_m, np.empty((0, 3)), 0.9, 0, False, math.inf, draws=200)
    return Pool(scenario, open_hall(scenario), draws_of(scenario), request, say=lambda _: None)


def test_each_draw_puts_randomly_placed_sensors_where_its_own_seed_does():
    deployment = hall(None, sensors=3)
    gains = draws_of(ONE.with_values(deployment=deployment)).gains(np.array([(0.0, 5, 4)]), [7])
    assert gains[:, 0] == pytest.approx(deployment.build(7).gains)


@pytest.mark.parametrize(("one_in", "passes"), [(20, True), (10, False)])
def test_a_set_passes_only_if_the_draws_show_the_asked_share_with_confidence(one_in, passes):
    # At 95% confidence, 190 healthy draws of 200 show a share of 0.918, and 180 only one of 0.860.
    verdicts = (draw % one_in > 0 for draw in range(200))

    def is_healthy(gains):
        return np.fromiter(verdicts, bool, gains.shape[1])

    criterion = SimpleNamespace(is_healthy=is_healthy)
    pool = pool_of(ONE.with_values(deployment=hall([(5, 5)], shadowing_db=6)), [(0, 5, 4)])
    assert pool.passes(criterion, pool.points_m) == passes


def test_one_more_ap_goes_to_the_mounting_point_that_helps_most():
    scenario = ONE.with_values(deployment=hall([(100, 5)]))
    pool = pool_of(scenario, [(0, 5, 4), (30, 5, 4), (80, 5, 4)])
    more_m = Search(pool, criterion_of(scenario)).one_more_m(pool.points_m[:1])
    assert more_m.tolist() == [[0, 5, 4], [80, 5, 4]]


def test_the_start_from_empty_waits_long_enough_and_only_for_those_that_must_start(tmp_path):
    # At 10 m sensor 0 stores 5 µW, or 0.5 µJ in a slot of 0.1 s. So 55.25 µJ take 111 slots.
    values = {"radio.slot_s": 0.1, "battery.restart_j": 55.25e-6, "link.energy": "received"}
    scenario = PAID.with_values(
        values,
        deployment=hall([(10, 5, 4), (190, 5, 4)]),
        policy=lambda state: Decision(delta=1, theta=[]),
    )
    criterion = replace(criterion_of(scenario), must_start=np.array([True, False]))
    pool = pool_of(scenario, [(0, 5, 4)])
    checker = Checker(scenario, pool, criterion, tmp_path)
    late, note = checker._cold_start(scenario, pool.points_m)
    assert len(late) == 0 and "started at 11.1 s" in note
