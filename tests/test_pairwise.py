"""Every pair of features, through every tool.

A new feature joins with one line in FACTORS. Then `python tests/test_pairwise.py` chooses the
combinations again, which takes a minute, and stores them in data/pairwise_rows.json.
"""

import copy
import html
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from support import ROOT

import netsim
from netsim import Battery, Control, Device, InputError, Metric, Scenario, SensorClass
from netsim.access import Transmission
from netsim.analysis import audit, balance, diff, explain, export, plan, report, upper_bound
from netsim.deployment import (
    Deployment,
    Hall,
    Listed,
    MeasuredGains,
    MeasuredSite,
    RandomWaypoints,
    RecordedTracks,
    Site,
    SquareHall,
    Zone,
)
from netsim.devices import (
    Capacitor,
    Consumption,
    MeasuredHarvester,
    OnDemandTraffic,
    PeriodicTraffic,
    RecordedPower,
    RecordedTraffic,
    Traffic,
)
from netsim.gym import SchedulingEnv
from netsim.link import Quality
from netsim.policies import Decision
from netsim.sweep import run_sweep

APS, SENSORS, SLOTS = 4, 6, 16
GAINS = 10 ** np.random.default_rng(0).uniform(-9, -7, (APS, SENSORS))
BASE = Scenario(
    deployment=SquareHall(side_m=15, access_points=APS, sensors=SENSORS),
    policy="priced",
    slots=SLOTS,
)


def own_policy(state, active=3, hold=False):
    """It also lets the APs take turns to sleep."""
    chosen, reasons = (
        state.top(-state.rate_sum, active, prefer=state.can_send),
        dict(enumerate(state.rate_sum)),
    )
    asleep = [state.slot % APS] if state.slot % 3 else None
    state.record("backlog", state.y.sum())
    return Decision(
        delta=np.int8(state.slot % 2),
        theta=chosen,
        asleep=asleep,
        reasons={"sums": reasons},
        slots=5 if hold else 1,
    )


def agent(observation):
    spare, lead = observation.reshape(5, -1)[:2]
    return [1, *(0.5 - spare)] if spare.mean() < 0.02 else [-1, *(0.5 - lead)]


def own_consumption(activity):
    return 10 * activity.awake + activity.asleep + 3 * activity.radiated_w


def own_harvester(rf_w, efficiency=0.4):
    return efficiency * rf_w


def own_loss(distance_m):
    return 50 + 25 * np.log10(distance_m)


def own_layout(count, width_m, depth_m, rng):
    return rng.random((count, 2)) * (width_m, depth_m)


class OwnSite(Deployment):
    shape = (APS, SENSORS)

    def build(self, seed):
        return Site(GAINS)


class OwnTraffic(Traffic):
    every_s: float = 0.4

    def arrivals(self, sensor, rng):
        return (np.float64(n * self.every_s) for n in itertools.count())


def own_access(sensor, order, share=0.5):
    """It takes too long in every fifth slot, and otherwise sends at less than it is told."""
    if (order.slot + sensor.id) % 5 == 4:
        yield sensor.wait(0.25)
    grant = order.grants.get(sensor.id)
    sensor.record("granted_share", grant is not None)
    return grant and Transmission(xi=share * grant.xi)


def own_coding(sinr, uses):
    return uses * np.log2(1 + sinr / 2)


def own_distortion(active):
    return Quality(transmit=0.98)


def own_light(time_s, sensor):
    return 1e-4 * sensor * (time_s > 1)


ALARMS = PeriodicTraffic(period_s=0.7, packet_bits=1e4, deadline_s=0.5, drop_late=True)
COIN = {
    "battery": Battery(capacity_j=5e-3, floor_j=1e-3, initial_j=[2e-3, 1e-3]),
    "device": Device(harvester="rational", pay_for_pilots=True, circuit_power_w=1e-5),
}
CHANGES = {"battery": {"leakage_w": 2e-6}, "device": {"circuit_power_w": 1e-5}}
PACKETS = {"traffic": "poisson", "traffic.rate_hz": 3, "traffic.packet_bits": 1e5}


def upheaval(network):
    network.leave(1)
    yield network.wait(0.5)
    network.record("charge_j", network.battery_j)
    network.fail_ap(0)
    network.set_budget(1, 50)
    network.move(2, gains=np.full(network.access_points, 1e-8))
    yield network.wait(0.9)
    network.join(1)
    network.recover_ap(0)


def early_stop(network):
    yield network.wait(2)
    network.note("enough")
    network.stop()


def emptiest_j(result):
    return result.sensors["battery_end_j"].min()


def own_columns(result):
    """It reads every column of the table, which must be the same with a folder and without."""
    sensors = result.sensors.select_dtypes("number")
    return {"row_sum": sensors.sum(axis=1), "ap_sum": result.aps.astype(float).sum().sum()}


METRICS = [emptiest_j, Metric(function=own_columns), Metric(name="backlog", over_slots="max")]


def hall(**fields):
    return {"deployment": Hall(width_m=12, depth_m=8, access_points=APS, sensors=SENSORS, **fields)}


def own_pattern(theta_deg, phi_deg):
    return 3 - np.abs(theta_deg - 90) / 10


def building(**fields):
    """A floor without one corner, whose walls the tracks cross."""
    return hall(
        outline_m=[(0, 0), (12, 0), (12, 8), (3, 8), (3, 7), (0, 7)],
        walls=[(5, 0, 5, 6, "brick"), (7, 3, 11, 3, "rack", 2), (5, 6, 9, 6, 1.5)],
        wall_db={"rack": 5},
        **fields,
    )


def with_channels():
    """What --site brings. Only the exact model and those above it can run it."""
    los = np.sqrt(GAINS / 2)[..., None] * np.exp(1j * np.arange(SENSORS)[:, None] * np.arange(10))
    covariance = GAINS[..., None, None] / 2 * 0.5 ** np.abs(np.arange(10)[:, None] - np.arange(10))
    arrays = {
        "serving": np.median(GAINS, axis=0) < GAINS,
        "pilot_index": np.arange(SENSORS) % 4 + 1,
    }
    return {
        "deployment": MeasuredSite(GAINS, los=los, covariance=covariance, **arrays),
        "link.model": "exact",
    }


# For each factor, its levels: a name and what `with_values` is given. The first level is the
# plainest.
FACTORS = {
    "policy": {
        "priced": {},
        "dpp": {"policy": "dpp", "policy.active": 3},
        "greedy": {"policy": "greedy", "policy.active": 3},
        "deadline": {"policy": "deadline"},
        "own": {"policy": own_policy},
        "agent": {"policy": SchedulingEnv(BASE).as_policy(agent)},
    },
    "hold": {"none": {}, "held": {"policy.hold": True}},
    "model": {
        "asymptotic": {},
        "refined": {"link.model": "refined"},
        "exact": {"link.model": "exact", "link.pilots": "orthogonal"},
        "fading": {"link.model": "fading", "link.planner": "refined"},
    },
    "receiver": {
        "mf": {},
        "lsfd": {"link.receiver": "lsfd"},
    },
    "parts": {  # each with the simplest model that can run it
        "plain": {},
        "clusters": {"link.model": "exact", "link.pilots": "assigned", "link.serving": "clusters"},
        "ls_noncoherent": {
            "link.model": "exact",
            "link.estimator": "ls",
            "link.beams": "noncoherent",
        },
        "mmse": {"link.combiner": "mmse"},
        "local_mmse": {"link.model": "fading", "link.planner": "fading", "link.combiner": "l-mmse"},
    },
    "energy": {
        "bound": {},
        "received": {"link.energy": "received"},
    },
    "site": {
        "square": {},
        "factory": hall(propagation="inf-sh", sensor_layout="clusters"),
        "measured": {"deployment": MeasuredGains(GAINS)},
        "channels": with_channels(),
        "rician": {**hall(propagation="inh", channel="rician"), "link.model": "exact"},
        "own_functions": building(
            propagation=own_loss, sensor_layout=own_layout, ap_antenna=own_pattern
        ),
        "building": {
            **building(
                ap_layout=Listed([(2, 2), (2, 6), (9, 1), (9, 7)]),
                zones=[Zone(name="cold", sensors=[0, 1], outline_m=[(6, 0), (12, 0), (12, 5)])],
                propagation="log-distance",
                ap_antenna="3gpp",
                extra_loss_db=20,
            ),
            "deployment.propagation.shadowing_db": 4,
            "deployment.wall_db.brick": 9,
        },
        "own_class": {"deployment": OwnSite()},
    },
    "device": {
        "ideal": {},
        "costly": {"device": Device(harvester="logistic", pay_for_pilots=True, sleep_power_w=1e-5)},
        "tiny": {
            "battery": Battery(capacity_j=1e-3, floor_j=1e-4, initial_j=0, leakage_w=1e-6),
            "device.cold_start_w": 1e-4,
        },
        "capacitor": {"battery": Capacitor(capacitance_f=1e-2), "battery.initial_v": 2.4},
        "curve": {"device.harvester": MeasuredHarvester(ROOT / "scenarios/site_harvester.csv")},
        "own": {"device.harvester": own_harvester},
    },
    "traffic": {
        "full": {},
        "poisson": {"traffic": "poisson", "traffic.rate_hz": 3, "traffic.queue_packets": 2},
        "recorded": {"traffic": RecordedTraffic([[n % SENSORS, n / 8] for n in range(20)])},
        "own": {"traffic": OwnTraffic(deadline_s=1)},
        "newest": {"traffic": OwnTraffic(keep="newest", queue_packets=1, packet_j=1.3e-4)},
        "on_demand": {"traffic": OnDemandTraffic(packet_bits=1e5, packet_j=1.3e-4)},
    },
    "downlink": {
        "none": {},
        "packets": {"downlink_traffic": OwnTraffic(packet_bits=1e4, deadline_s=1, packet_j=1e-6)},
        "endless": {"downlink_traffic": "full-buffer", "device.split": 0.5},
    },
    "classes": {
        "one": {},
        "alarms": {"classes": [SensorClass(name="alarm", sensors=range(2), traffic=ALARMS)]},
        "hardware": {"classes": [SensorClass(name="coin", sensors=[4, 2], **COIN)]},
        "changes": {"classes": [SensorClass(name="coin", sensors=[4, 2], **CHANGES)]},
    },
    "control": {
        "ideal": {},
        "late": {"control": Control(report_delay_s=0.3, order_delay_s=0.4, battery_bits=10)},
        "lossy": {"control": Control(report_loss=0.3, order_loss=0.3, report_j=1e-7)},
        "sparing": {"control": Control(reports="when-active", report_j=1e-7, listen_j=1e-7)},
    },
    "access": {
        "scheduled": {},
        "aloha": {"access": "aloha", "access.xi": 0.01},
        "own": {"access": own_access},
    },
    "ambient": {
        "dark": {},
        "constant": {"device.ambient_w": 1e-5},
        "function": {"device.ambient_w": own_light},
        "recorded": {"device.ambient_w": RecordedPower([[0, 1e-4], [0.5, 0]], repeat_s=1.1)},
    },
    "coding": {
        "shannon": {},
        "short": {"link.coding": "short-packets", "link.coding.error": 0.1},
        "own": {"link.coding": own_coding},
    },
    "distortion": {
        "none": {},
        "hardware": {"link.model": "exact", "link.distortion": "hardware"},
        "quantised": {"link.model": "exact", "link.distortion": "quantised"},
        "own": {"link.model": "exact", "link.distortion": own_distortion},
    },
    "budget": {
        "average": {},
        "every_slot": {"link.budget": "every-slot"},
        "duty": {"radio.duty": 0.3, "limits": "europe-srd"},
    },
    "phase": {
        "common": {},
        "error": {"link.phase_error_deg": 40},
    },
    "planned": {
        "same": {},
        "mr": {"link.planned_combiner": "mr"},
    },
    "process": {
        "none": {},
        "upheaval": {"processes": [upheaval]},
        "stop": {"processes": [early_stop]},
    },
    "mobility": {
        "still": {},
        "waypoints": {"mobility": RandomWaypoints(speed_mps=4, pause_s=0.3)},
        "tracks": {
            "mobility": RecordedTracks(
                [[2, 0, 1, 1], [2, 2, 11, 7], [4, 1, 6, 6], [4, 9, 0, 0]], step_m=0
            )
        },
    },
    "consumption": {
        "linear": {"consumption": Consumption(scalar_j=1e-4, asleep_w=2)},
        "own": {"consumption": own_consumption},
    },
    "metrics": {"shipped": {}, "own": {"metrics": METRICS}},
    "until": {"end": {}, "condition": {}},  # no part of a scenario; see UNTIL
    "warmup": {
        "none": {},
        "some": {"warmup_slots": 4},
    },
}
UNTIL = {"end": None, "condition": lambda state: state.slot == 12}


def values_of(row):
    # a chosen model replaces a site's
    levels = sorted(row.items(), key=lambda item: item[0] == "model")
    values = {
        key: value for factor, level in levels for key, value in FACTORS[factor][level].items()
    }
    needs_own = "policy.hold" in values or "downlink_traffic" in values  # which priced refuses
    if needs_own and "policy" not in row:
        values = {"policy": own_policy, **values}
    needs_packets = row.get("policy") == "deadline" or row.get("access") == "aloha"
    return {**PACKETS, **values} if needs_packets and "traffic" not in row else values


def build(row):
    return BASE.with_values(values_of(row))


def builds(row):
    try:
        build(row)
    except InputError:
        return False
    return True


def pairs_of(row):
    return set(itertools.combinations(sorted(row.items()), 2))


def all_pairs():
    levels = sorted((factor, level) for factor in FACTORS for level in FACTORS[factor])
    return {pair for pair in itertools.combinations(levels, 2) if pair[0][0] != pair[1][0]}


def cover():
    """Rows that between them hold every pair that can be built."""
    missing = {pair for pair in all_pairs() if builds(dict(pair))}
    rows = []
    while missing:
        row = dict(min(missing))
        for factor in (each for each in FACTORS if each not in row):
            options = ({**row, factor: level} for level in FACTORS[factor])
            ranked = sorted(options, key=lambda option: -len(pairs_of(option) & missing))
            row = next(filter(builds, ranked))
        rows.append(row)
        missing -= pairs_of(row)
    return rows


STORED_ROWS = ROOT / "tests/data/pairwise_rows.json"
if __name__ == "__main__":
    STORED_ROWS.write_text("[\n" + ",\n".join(map(json.dumps, cover())) + "\n]\n")
ROWS = json.loads(STORED_ROWS.read_text())


@pytest.fixture(scope="module")
def cluster():
    """A worker in this process, which spares each sweep the start of a new one."""
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with distributed.Client(processes=False, protocol="tcp", host="127.0.0.1", **options) as client:
        yield client


def test_a_pair_that_no_row_holds_is_refused_by_name():
    """If this fails after a change to FACTORS, choose the rows again."""
    assert {(factor, level) for row in ROWS for factor, level in row.items()} == {
        (factor, level) for factor in FACTORS for level in FACTORS[factor]
    }
    for row in map(dict, all_pairs().difference(*map(pairs_of, ROWS))):
        with pytest.raises(
            InputError, match="|".join(key.rpartition(".")[2] for key in values_of(row))
        ):
            build(row)


def assert_that_a_copy_goes_on_alike(simulation, summary):
    try:
        twin = copy.deepcopy(simulation)
    except InputError as error:  # a user's generator is running
        assert re.search("upheaval|early_stop|own_access|access rule", str(error))
        return
    while not twin.done:
        twin.step()
    assert twin.summary["fingerprint"] == summary["fingerprint"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(row.values()))
def test_a_combination_works_with_every_tool(row, cluster):
    Path("combination.py").write_text(f"from test_pairwise import build\nscenario = build({row})\n")
    until = UNTIL[row["until"]]
    summary = netsim.run("combination.py", out="run", trace="full", until=until).summary
    stored = netsim.load("run")
    assert stored.summary == summary and summary["complete"]
    assert audit(stored).violations == []
    for slot in (0, summary["slots"] - 1):
        assert f"Slot {slot}" in explain(stored, slot=slot) and "ensor 2" in explain(
            stored, slot=slot, sensor=2
        )
    assert re.match(r"Sensor 2 (\(coin\) )?over slots", explain(stored, sensor=2))
    assert (
        loadmat(export(stored, "run.mat"), simplify_cells=True)["summary"]["min_rate"]
        == summary["min_rate"]
    )
    assert "combination" in report(stored).read_text("utf-8")
    holds = row["hold"] == "held"
    again = netsim.rerun(stored, trace="sensors" if holds else "off")
    if holds:  # the level full has no stretches
        assert audit(again).violations == [] and "Slot 7" in explain(again, slot=7, sensor=2)
    assert again.summary["fingerprint"] == summary["fingerprint"]
    assert diff(stored, again).alike
    own = {
        name: summary[name] for name in summary.get("own_metrics", ()) if summary[name] is not None
    }
    assert row["metrics"] == "shipped" or own["emptiest_j"] == emptiest_j(stored)
    assert {name: again.summary[name] for name in own} == pytest.approx(own, rel=1e-12)

    try:
        bound = upper_bound(stored)
    except InputError as error:
        assert str(error).startswith("the bound ")
    else:
        assert summary["min_rate"] <= bound or summary["below_floor_share"] > 0

    try:
        assert len(balance(build(row)).sensors) == SENSORS
    except InputError as error:
        assert str(error).startswith("the energy balance cannot cover ")

    with netsim.Simulation(build(row), until=until) as simulation:
        while not simulation.done:
            if simulation.state.slot == 7:
                assert_that_a_copy_goes_on_alike(simulation, summary)
            simulation.step(None if holds else simulation.policy(simulation.state))
    assert simulation.summary["fingerprint"] == summary["fingerprint"]
    assert {name: simulation.summary[name] for name in own} == pytest.approx(own, rel=1e-12)

    if row["policy"] == "agent":
        env = SchedulingEnv(build(row), until=until)
        observation, _ = env.reset(seed=BASE.seed)
        while not env.simulation.done:
            observation = env.step(agent(observation))[0]
            assert observation in env.observation_space
        assert env.simulation.summary["fingerprint"] == summary["fingerprint"]

    as_long = build(row).with_values(slots=summary["slots"]) if until else build(row)
    swept = run_sweep(as_long, scheduler=cluster, out="sweep", progress=False).runs
    assert swept["min_rate"].tolist() == pytest.approx([summary["min_rate"]], rel=1e-12)
    assert swept["consumed_j"].tolist() == pytest.approx([summary["consumed_j"]], rel=1e-12)
    assert {name: swept[name][0] for name in own} == pytest.approx(own, rel=1e-12)


# The levels that a plan refuses, by factor, with the word that its message must have.
UNPLANNED = {
    "parts": {"clusters": "link.serving"},
    "site": {
        "measured": "Hall",
        "channels": "Hall",
        "own_class": "Hall",
        "rician": "deployment.channel",
    },
    "traffic": {"full": "traffic=none", "on_demand": "on-demand"},
    "downlink": {"endless": "full-buffer"},
    "control": {"sparing": "when-active"},
    "access": {"own": "access rule"},
    "distortion": dict.fromkeys(["hardware", "quantised", "own"], "link.distortion"),
}
MOUNTING_POINTS = [(2, 2), (4, 5), (8, 1), (10, 6)]


def plannable(row, turn):
    """The row with other levels in place of those that a plan refuses."""
    row = dict(row)
    for factor, refused in UNPLANNED.items():
        if row[factor] in refused:
            others = [level for level in FACTORS[factor] if level not in refused]
            row[factor] = others[turn % len(others)]
    return row


def test_a_plan_refuses_by_name_what_it_cannot_cover():
    for factor, refused in UNPLANNED.items():
        for level, word in refused.items():
            row = {"site": "factory", "traffic": "poisson", "policy": "own", factor: level}
            with pytest.raises(InputError, match=word):
                plan(build(row), MOUNTING_POINTS, out="plan")


@pytest.mark.parametrize("row", list(filter(builds, map(plannable, ROWS, itertools.count()))))
def test_a_combination_can_be_planned_and_its_plan_runs(row):
    Path("combination.py").write_text(f"from test_pairwise import build\nscenario = build({row})\n")
    keep = row["policy"] == "own" or row["process"] == "upheaval"  # these name APs by their ids
    found = plan("combination.py", MOUNTING_POINTS, keep=keep, confidence=0.7, draws=12, out="plan")
    assert {tuple(each) for each in found.positions_m[APS * keep :, :2]} <= set(MOUNTING_POINTS)
    assert found.recommendation in html.unescape(Path("plan/report.html").read_text("utf-8"))
    result = netsim.run("plan/scenario.py", out="run")
    assert result.aps[["x_m", "y_m", "z_m"]].to_numpy().tolist() == found.positions_m.tolist()
    assert audit(result).violations == []
