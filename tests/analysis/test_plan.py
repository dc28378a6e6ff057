"""`netsim plan`, on floors that are small enough for an exhaustive search."""

import itertools
import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import InputError
from netsim.analysis import balance, plan
from netsim.deployment import Hall, Listed, LogDistance, MeasuredGains, RecordedTracks
from netsim.devices import PeriodicTraffic

POINTS = [(x, y, 4) for x in (4, 14, 24, 34) for y in (4, 14)]
COLD_ROOM = [(28, 0, 28, 18, 60)]


def site(seed=0, shadowing_db=None, walls=None, **values):
    hall = Hall(
        width_m=38,
        depth_m=18,
        access_points=1,
        ap_height_m=4,
        sensor_layout=Listed(np.random.default_rng(seed).uniform(1, (37, 17), (20, 2))),
        propagation=LogDistance(loss_at_1m_db=31, exponent=2.3, shadowing_db=shadowing_db),
        walls=walls,
    )
    traffic = PeriodicTraffic(period_s=15, packet_bits=200, deadline_s=3)
    fields = {"deployment": hall, "classes": [], "traffic": traffic, "slots": 150}
    return netsim.load_scenario("warehouse").with_values(fields | values)


def on(scenario, aps_m, **values):
    layout = {"deployment.ap_layout": Listed(list(aps_m)), "deployment.access_points": None}
    return balance(scenario.with_values(layout, **values))


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the maps takes longer than these searches."""
    monkeypatch.setattr(import_module("netsim.analysis.plan.report"), "write_report", lambda *_: 0)


@pytest.mark.parametrize(("seed", "survive"), [(1, 0), (2, 0), (3, 1)])
def test_no_smaller_set_will_do(seed, survive, no_report):
    scenario = site(seed, walls=[(19, 0, 19, 12, 5)])

    def will_do(aps_m):
        left = itertools.combinations(aps_m, len(aps_m) - survive)
        return all(on(scenario, each).net_power_min_w >= 0 for each in left)

    found = plan(scenario, POINTS, survive=survive, quick=True)
    assert found.complete and (found.healthy_share, found.draws) == (1, 1)
    assert will_do(found.positions_m.tolist())
    assert not any(map(will_do, itertools.combinations(POINTS, len(found.positions_m) - 1)))


def test_the_share_is_what_the_balance_finds_for_other_seeds(no_report):
    found = plan(site(shadowing_db=5), POINTS, confidence=0.6, quick=True)
    healthy = [balance(found.scenario.with_values(seed=n)).beam_time <= 1 for n in range(1, 101)]
    assert healthy[0], "the scenario's own seed must be among the healthy ones"
    assert 0.6 <= found.healthy_share < 1 and found.draws == 1000
    assert np.mean(healthy) == pytest.approx(found.healthy_share, abs=0.12)


def test_with_free_places_it_needs_no_more_than_a_grid_and_finds_a_small_room(no_report):
    scenario = site(**{"link.beams": "noncoherent"})
    aps = len(plan(scenario, quick=True).positions_m)
    for fewer in range(1, aps):
        assert balance(scenario.with_values({"deployment.access_points": fewer})).beam_time > 1
    x_m, y_m = scenario.deployment.sensor_layout.positions_m[0]
    corners = [
        (x_m + dx, y_m + dy) for dx, dy in ((-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3))
    ]
    box = [(*corners[n - 1], *corners[n], 60) for n in range(4)]
    assert [x_m, y_m, 4] in plan(site(walls=box), quick=True).positions_m.tolist()


def test_kept_aps_stay_and_a_cold_start_takes_more(no_report):
    warm = plan(site(), POINTS, keep=[(1, 1)], quick=True)
    assert warm.positions_m[0].tolist() == [1, 1, 4] and warm.aps["existing"].sum() == 1
    assert not balance(warm.scenario).sensors["can_start"].all()
    cold = plan(site(), POINTS, keep=[(1, 1)], cold_start=True)
    assert balance(cold.scenario).sensors["can_start"].all()
    assert cold.alternatives["without_cold_start"] == len(warm.positions_m) < len(cold.positions_m)
    assert "the last sensor started" in cold.check["notes"][-1]


def test_a_tag_that_drives_into_an_empty_room_gets_an_ap_there(no_report):
    parked = site(walls=COLD_ROOM, **{"deployment.sensor_layout": Listed([(5, 5), (9, 9)])})
    assert plan(parked, POINTS, quick=True).positions_m[:, 0].max() < 28
    driving = parked.with_values(mobility=RecordedTracks([[1, 0, 9, 9], [1, 20, 33, 9]]))
    assert plan(driving, POINTS, quick=True).positions_m[:, 0].max() > 28


def test_the_limits_are_kept(no_report):
    with pytest.warns(netsim.NetsimWarning, match="turns radio.downlink_power_w down to 205 mW"):
        turned_down = plan(site(limits="europe"), POINTS, quick=True)
    assert turned_down.eirp_w == pytest.approx(3.28)
    assert (
        netsim.load_scenario(turned_down.folder / "scenario.py").radio == turned_down.scenario.radio
    )
    free = plan(site(), POINTS, quick=True)
    limit = 0.8 * free.exposure_w_per_m2
    assert (
        plan(site(**{"limits.exposure_w_per_m2": limit}), POINTS, quick=True).exposure_w_per_m2
        <= limit
    )
    with pytest.raises(InputError, match="even a single AP exceeds limits.exposure_w_per_m2"):
        plan(site(**{"limits.exposure_w_per_m2": 1e-3}), POINTS)


def test_an_impossible_plan_names_who_falls_short_and_by_how_much():
    scenario = site(walls=COLD_ROOM, name="<b>shed</b>")
    outside = POINTS[:6]
    found = plan(scenario, outside)
    behind = np.flatnonzero(scenario.deployment.sensor_layout.positions_m[:, 0] > 28)
    assert not found.complete and (found.healthy_share, found.served_healthy_share) == (0, 1)
    assert sorted(found.unserved["sensor"]) == behind.tolist() and found.check["healthy"]
    short_db = found.unserved["shortfall_db"]
    for less_db, is_mended in ((short_db.max() + 0.2, True), (short_db.min() - 0.2, False)):
        thinner = scenario.with_values({"deployment.walls": [(28, 0, 28, 18, 60 - less_db)]})
        assert (on(thinner, outside).beam_time <= 1) == is_mended
    page = (found.folder / "report.html").read_text("utf-8")
    assert re.search(f"<h1[^>]*>No plan can power all 20 tags.*: {len(behind)} fall short", page)
    assert "<b>shed" not in page and "bit/s/Hz" not in page


def test_a_budget_gives_the_best_partial_plan(no_report):
    found = plan(site(), POINTS, max_aps=1, quick=True)
    assert len(found.positions_m) == 1 and "with at most 1 access point" in found.recommendation
    most = max((on(site(), [point]).sensors["beam_w"] > 1e-6).sum() for point in POINTS)
    assert most - 3 <= 20 - len(found.unserved) <= most


def test_the_check_adds_aps_or_says_why_more_would_not_help(no_report):
    def never_aims(state):
        decision = netsim.policies.Deadline()(state)
        return netsim.policies.Decision(delta=1, theta=[]) if decision.delta else decision

    mended = plan(site(policy=never_aims), POINTS)
    assert mended.complete and mended.check["healthy"]
    assert len(mended.positions_m) > len(plan(site(), POINTS, quick=True).positions_m)
    hopeless = plan(site(**{"control.order_delay_s": 4}), POINTS)
    assert not hopeless.complete and hopeless.check["healthy"] is False
    assert re.match("More APs would not help: .* on time", hopeless.check["notes"][0])


def test_the_check_says_when_only_the_low_start_is_at_fault(no_report):
    found = plan(site(**{"battery.initial_j": 2e-5}), POINTS, max_aps=4)
    assert not found.complete and "If the stores begin half full" in found.check["notes"][0]


def test_the_folder_runs_by_itself_with_the_users_code_and_data(cli):
    Path("mine").mkdir()
    Path("walls.csv").write_text("x1_m,y1_m,x2_m,y2_m,loss_db\n10,0,10,5,3\n")
    Path("mine/aps.csv").write_text("x_m,y_m\n3,3\n")
    Path("mine/efficiency.txt").write_text("0.3")
    Path("mine/original.py").write_text(
        "SHARE, OPENED_LATER = 0.3, 'efficiency.txt'\n"
        "def harvester(rf_w):\n    return SHARE * rf_w\n"
    )
    Path("mine/careful.py").write_text(
        "import netsim\npolicy = netsim.policies.Deadline(hold=True)\n"
    )
    Path("mine/scenario.py").write_text(
        "import netsim\nfrom netsim.deployment import Hall, Listed\n"
        "from original import harvester\n"
        "hall = Hall(width_m=20, depth_m=9, sensors=8, ap_layout=Listed('aps.csv'),\n"
        "            ap_height_m=4, walls='../walls.csv', propagation='free-space')\n"
        "scenario = netsim.load_scenario('warehouse').with_values(\n"
        "    {'deployment': hall, 'device.harvester': harvester, 'classes': [], 'slots': 300})\n"
    )
    Path("points.csv").write_text("x_m,y_m\n10,4\n16,4\n")
    words = ["--set", "traffic.period_s=20", "--policy", "careful.py:policy", "--draws", 50]
    status, out, error = cli(
        "plan",
        "mine/scenario.py",
        "--candidates",
        "points.csv",
        "--keep",
        "--json",
        "--out",
        "p",
        *words,
    )
    assert status == 0 and "checking" in error
    found = json.loads(out)
    assert found["positions_m"][0] == [3, 3, 4] and found["healthy_share"] >= 0.9
    assert pd.read_csv("p/aps.csv")[["x_m", "y_m", "z_m"]].values.tolist() == found["positions_m"]
    assert found["recommendation"] in Path("p/report.html").read_text("utf-8")

    shutil.rmtree("mine")
    Path("walls.csv").unlink()
    Path("p").rename("moved")
    assert Path("moved/efficiency.txt").exists() and not Path("moved/original.pickle").exists()
    run = netsim.run("moved/scenario.py", trace="off")
    checked = netsim.load("moved/check").summary
    assert run.summary["healthy"] and run.summary["fingerprint"] == checked["fingerprint"]
    with pytest.warns(netsim.NetsimWarning, match="executing the stored scenario code"):
        assert netsim.rerun(run).summary["fingerprint"] == checked["fingerprint"]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({}, {"confidence": 90}, "confidence is a share"),
        ({}, {"draws": 10}, "draws must be at least 30"),
        ({}, {"candidates": [(50, 5)]}, r"candidates: point 0 at \(50, 5\) m is outside"),
        ({}, {"candidates": POINTS[:2], "survive": 2}, "there can be only 2 APs"),
        ({"deployment": MeasuredGains([[1e-5]])}, {}, "deployment MeasuredGains"),
        ({"deployment.ap_antenna.tilt_deg": [45]}, {}, "ap_antenna.tilt_deg"),
        ({"traffic": None, "policy": "priced"}, {}, "traffic=none"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(values, options, message):
    with pytest.raises(InputError, match=message):
        plan(site().with_values(values), out="p", **options)
    assert not Path("p").exists()


def test_a_policy_that_fails_in_the_check_is_told_the_number_of_aps():
    def needs_nine_aps(state):
        return netsim.policies.Decision(delta=1, theta=[0], asleep=[8])

    with pytest.raises(InputError, match=r"the plan's check with \d APs? failed: asleep must"):
        plan(site(policy=needs_nine_aps), POINTS, out="plan")
    assert not Path("plan").exists()


def test_no_ap_is_put_on_a_wall_to_serve_both_rooms(no_report):
    scenario = site(walls=[(19, 0, 19, 18, 60)])
    with pytest.warns(netsim.NetsimWarning, match=r"1 of the 9 mounting points .* \(19, 9\) m"):
        found = plan(scenario, [(19, 9, 4), *POINTS], quick=True)
    assert {x_m < 19 for x_m in found.positions_m[:, 0]} == {True, False}
    assert 19 not in found.positions_m[:, 0]
    with pytest.raises(InputError, match="which room"):
        plan(scenario, [(19, 9, 4)], quick=True)


def test_the_report_names_tags_by_their_labels_which_stay_text():
    Path("tags.csv").write_text("name,x_m,y_m\n<b>door</b>,105,55\npump,112,58\n")
    scenario = site(**{"deployment.sensor_layout": Listed("tags.csv:origin=100,50")})
    found = plan(scenario, POINTS, quick=True)
    assert found.sensors[["x_m", "y_m"]].to_numpy().tolist() == [[5, 5], [12, 8]]
    in_the_file_m = found.aps[["drawing_x_m", "drawing_y_m"]].to_numpy()
    assert (in_the_file_m - found.positions_m[:, :2] == (100, 50)).all()
    assert "0 (&lt;b&gt;door&lt;/b&gt;)" in (found.folder / "report.html").read_text("utf-8")
