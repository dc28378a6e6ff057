"""The audit of messages, access, blocks, packets, classes and ambient energy."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import netsim
from netsim import Battery, Control, Device, Radio, Scenario, SensorClass
from netsim.access import Aloha, Transmission
from netsim.analysis import audit
from netsim.deployment import SquareHall
from netsim.devices import OnDemandTraffic, PeriodicTraffic, PoissonTraffic, RecordedPower
from netsim.engine.nodes import control, medium, packets, sensor, view
from netsim.policies import Decision
from netsim.records.layout import history_type

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")


def at_random(state):
    rng = state.rng
    theta = rng.permutation(np.flatnonzero(state.available))[: rng.integers(5)]
    common = {"keep_j": [0.0, state.floor_j, 0.004][rng.integers(3)], "r": float(rng.integers(2))}
    if rng.random() < 0.4:
        return Decision(delta=1, theta=theta, **common)
    xi = state.max_xi(theta) * rng.choice([0, 0.1, 1], len(theta))
    return Decision(delta=0, theta=theta, xi=xi, **common)


def slow(sensor, order):
    if sensor.rng.random() < 0.3:
        yield sensor.wait(sensor.rng.choice([0.01, 0.1, 0.5]))
    return order.grants.get(sensor.id)


def pushy(sensor, order):
    own = Transmission(xi=sensor.rng.random(), bits=sensor.rng.choice([1e3, 1e6]))
    return [None, own, order.grants.get(sensor.id)][sensor.rng.integers(3)]


def meddle(network):
    actions = [network.leave, network.join, network.fail_ap, network.recover_ap]
    while network.now_s < 4:
        actions[network.rng.integers(4)](int(network.rng.integers(4)))
        yield network.wait(network.rng.choice([0.13, 0.2]))
    network.stop()


BASE = Scenario(
    deployment=SquareHall(side_m=15, access_points=4, sensors=8),
    radio=Radio(antennas=2, pilot_symbols=3),
    policy=at_random,
    slots=30,
)
TRAFFIC = PoissonTraffic(rate_hz=3, packet_bits=3e4, queue_packets=3, deadline_s=0.6)
LOSSY = BASE.with_values(
    {"link.coding": "short-packets", "link.coding.error": 0.3},
    control=Control(order_delay_s=0.2, order_loss=0.2, report_loss=0.2, battery_bits=8),
    traffic=TRAFFIC,
    device=Device(ambient_w=1e-3),
    classes=[
        SensorClass(name="few", sensors=[1, 5], battery=Battery(floor_j=0.004)),
        SensorClass(name="bulky", sensors=[2, 3, 6], traffic=PoissonTraffic(packet_bits=1e8)),
    ],
    slots=50,
)


def mix(seed):
    pick = random.Random(seed).choice

    def traffic():
        queue = {"packet_bits": pick([2e3, 2e6]), "queue_packets": pick([1, 50])}
        queue |= {"deadline_s": pick([0.1, 0.2, 1.05]), "drop_late": pick([False, True])}
        queue |= {"keep": pick(["oldest", "newest"]), "packet_j": pick([0, 0, 3.1e-3])}
        on_edges = PeriodicTraffic(period_s=0.4, synchronised=True, **queue)
        return pick([PoissonTraffic(rate_hz=3, **queue), on_edges, OnDemandTraffic(**queue)])

    def device():
        recorded = RecordedPower(np.array([[0, 1e-3], [1.1, 0], [2.5, 1]]))
        return Device(
            pay_for_pilots=pick([False, True]),
            sleep_power_w=pick([0, 1e-3]),
            ambient_w=pick([0, 1e-3, recorded, lambda time_s, sensor: 2e-3 * (sensor % 2)]),
        )

    imperfections = {
        "report_delay_s": 0.3,
        "order_delay_s": 0.3,
        "report_loss": 0.3,
        "order_loss": 0.2,
        "reports": "when-active",
        "battery_bits": 4,
        "report_j": 1e-5,
    }
    access = pick(["scheduled", "scheduled", Aloha(xi=0.2), slow, pushy])
    few = SensorClass(name="few", sensors=[5, 1], traffic=traffic(), device=device())
    return BASE.with_values(
        {
            "link.model": pick(["refined", "exact", "fading"]),
            "link.coding": pick(["shannon", "short-packets"]),
        },
        control=Control(**{key: value for key, value in imperfections.items() if pick([0, 0, 1])}),
        access=access,
        traffic=traffic() if isinstance(access, Aloha) else pick([None, traffic()]),
        downlink_traffic=pick([None, traffic(), traffic(), "full-buffer"]),
        classes=pick([[], [few]]),
        device=device(),
        battery=Battery(capacity_j=pick([0.012, 0.3]), initial_j=pick([0, 0.011])),
        processes=pick([[], [meddle]]),
        warmup_slots=pick([0, 6]),
        seed=seed,
    )


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_features_passes(run, seed):
    level = ["full", "full", "sensors", "full", "slots"][seed % 5]
    assert audit(run(mix(seed), None, level)).violations == []


def test_a_window_of_slots_and_a_choice_of_events_are_audited_as_far_as_they_go():
    plain = LOSSY.with_values({"policy": "greedy", "policy.active": 3})
    only_packets = netsim.run(plain, events="arrival,deliver,drop")
    found = audit(only_packets)
    assert found.passed and "packet queues" in found.checked and "senders" not in found.checked
    assert "--trace sensors without --events" in str(found)
    found = audit(netsim.rerun(netsim.run(plain, trace="off"), slots=(10, 20)))
    assert found.passed and {"packet queues", "senders", "reports"} <= set(found.checked)
    assert "whose order was sent before the trace began" in str(found)


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    with pytest.warns(netsim.NetsimWarning):
        return netsim.run(LOSSY, out=tmp_path_factory.mktemp("lossy"), trace="full").folder


@pytest.fixture
def folder(lossy, tmp_path):
    """A copy that a test may damage."""
    for path in lossy.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    return tmp_path


def named(name, *fields):
    return lambda event: event["event"] == name and all(event.get(field) for field in fields)


def add(field, amount):
    return lambda event: [{**event, field: (np.array(event[field]) + amount).tolist()}]


def remove(event):
    return []


def without(field):
    return lambda event: [{key: value for key, value in event.items() if key != field}]


def missed_by_a_sender(event):
    return [{**event, "node": f"sensor/{event['theta'][0]}", "event": "order_lost"}, event]


@pytest.mark.parametrize(
    ("is_target", "change", "rule"),
    [
        (named("broadcast"), add("from_slot", 1), "orders' timing"),
        (named("order"), add("sent_slot", -1), "orders' timing"),
        (named("order"), remove, "orders' timing"),
        (named("heard", "theta"), missed_by_a_sender, "senders"),
        (named("heard", "xi"), lambda e: [{**e, "xi": [0.0123] * len(e["xi"])}], "senders"),
        (named("order_lost"), remove, "per-slot series"),
        (named("wasted_grant"), remove, "wasted grants"),
        (named("wasted_grant"), lambda e: [e, e], "wasted grants"),
        (named("wasted_grant"), lambda e: [{**e, "cause": "declined"}], "wasted grants"),
        (named("report"), remove, "reports"),
        (named("report"), add("from_slot", 1), "reports"),
        (named("report"), add("battery_j", 1e-6), "reports"),
        (named("report_lost"), remove, "the CPU's view"),
        (named("broadcast", "bits"), add("bits", 100), "blocks"),
        (named("transmit", "lost_bits"), add("lost_bits", 100), "blocks"),
        (named("transmit", "lost_bits"), without("lost_bits"), "blocks"),
        (named("harvest"), add("ambient_j", 1e-6), "ambient energy"),
        (named("harvest"), add("energy_j", -1e-6), "energy harvested"),
        (named("arrival"), add("packet", 1), "packet queues"),
        (named("deliver"), add("packet", 1), "packet queues"),
        (named("deliver"), add("delay_s", 1e-3), "packets' fates"),
        (named("deliver", "late"), without("late"), "packets' fates"),
        (named("drop"), lambda e: [{**e, "cause": "down"}], "packets' fates"),
    ],
)
def test_a_planted_event_is_caught_in_its_slot(folder, is_target, change, rule):
    path = folder / "trace.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    place = next(n for n, event in enumerate(events) if event["slot"] > 5 and is_target(event))
    slot = events[place]["slot"]
    events[place : place + 1] = change(events[place])
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    assert next(each for each in audit(folder).violations if each.rule == rule).slot == slot


def test_a_decision_is_held_to_the_view_and_not_to_the_truth(folder):
    assert audit(folder).passed
    orders = netsim.load(folder).events(event="broadcast")
    order = next(each for each in orders if any(each.get("xi", ())))
    views = np.fromfile(folder / "view.bin", history_type(8, packets=True, is_view=True))
    views["battery_j"][order["slot"]] = 0
    views.tofile(folder / "view.bin")
    first = audit(folder).violations[0]
    assert (first.slot, first.rule) == (order["slot"], "decisions against the view")


@pytest.mark.parametrize(
    "key",
    [
        *("on_time_share", "delay_p95_s", "delay_mean_s", "packets_waiting", "wasted_grants"),
        *("orders_lost", "ambient_j", "net_power_min_w", "draining_sensors", "lost_blocks"),
        *("few.on_time_share", "few.delay_p50_s", "few.min_rate", "few.packets_lost"),
    ],
)
def test_a_changed_figure_is_caught(folder, key):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps({**summary, key: summary[key] + 1e-3}))
    assert any(each.detail.startswith(f"{key} is") for each in audit(folder).violations)


def test_a_table_and_a_summary_that_agree_are_still_held_to_the_packets(folder):
    summary = json.loads((folder / "summary.json").read_text())
    delays = pd.read_csv(folder / "delays.csv")
    delays.assign(delay_s=delays["delay_s"] * 1.01).to_csv(folder / "delays.csv", index=False)
    summary.update({key: 1.01 * each for key, each in summary.items() if "delay_p" in key and each})
    (folder / "summary.json").write_text(json.dumps(summary))
    assert {each.rule for each in audit(folder).violations} == {"packets' fates"}


def ignoring_the_charge_to_keep(original):
    return lambda self, xi, keep_j: original(self, xi, 0.0)


def rounding_up(original):
    return lambda self, battery_j, sensors: original(self, battery_j, sensors) + 0.3 / 256


def taking_reports_early(original):
    return lambda self, slot: original(self, slot + 1)


def peeking(original):
    def take_reports(self, slot, arrived):
        original(self, slot, arrived)
        self._reported_slot.fill(slot)

    return take_reports


def never_losing_blocks(original):
    def carry_blocks(self, *arguments):
        self._block_rng = type("Lucky", (), {"random": staticmethod(np.ones)})
        original(self, *arguments)

    return carry_blocks


def dropping_early(original):
    return lambda self, soonest_s: original(self, soonest_s + 0.2)


def never_dropping(original):
    return lambda self, soonest_s: None


@pytest.mark.parametrize(
    ("owner", "method", "fault", "rule"),
    [
        (sensor.SensorNode, "_affordable", ignoring_the_charge_to_keep, "the charge to keep"),
        (control.ControlChannel, "_rounded_down", rounding_up, "reports"),
        (control.ControlChannel, "arrived_reports", taking_reports_early, "the CPU's view"),
        (view.View, "take_reports", peeking, "the CPU's view"),
        (packets.PacketQueue, "drop_hopeless", dropping_early, "packets' fates"),
        (packets.PacketQueue, "drop_hopeless", never_dropping, "packets' fates"),
    ],
)
def test_a_fault_in_the_engine_is_caught_though_the_records_agree(
    run, monkeypatch, owner, method, fault, rule
):
    monkeypatch.setattr(owner, method, fault(getattr(owner, method)))
    values = {"traffic.drop_late": True, "control.report_delay_s": 0.2, "device.ambient_w": 0}
    assert rule in {each.rule for each in audit(run(LOSSY, values, "full")).violations}


def test_losses_that_chance_cannot_explain_are_caught(run, monkeypatch):
    def all_send(state):
        return Decision(delta=0, theta=range(8), xi=1e-3)

    monkeypatch.setattr(
        medium.Medium, "_carry_blocks", never_losing_blocks(medium.Medium._carry_blocks)
    )
    values = {"link.coding": "short-packets", "link.coding.error": 0.5, "policy": all_send}
    (violation,) = audit(run(BASE, values, slots=40)).violations
    assert violation.detail.startswith("0 of 320 blocks were lost, where chance explains 160 ±")

    folder = run(BASE, {"control.order_loss": 0.1}, "off", slots=60).folder
    manifest = json.loads((folder / "run.json").read_text())
    manifest["parameters"]["control"]["order_loss"] = 0.5
    (folder / "run.json").write_text(json.dumps(manifest))
    assert [each.rule for each in audit(folder).violations] == ["lost messages"]


def test_the_rules_import_nothing_from_the_engine():
    analysis = ROOT / "netsim" / "analysis"
    paths = [*analysis.glob("audit/*.py"), *analysis.glob("stored/*.py")]
    assert len(paths) > 10
    assert [path.name for path in paths if "netsim.engine" in path.read_text("utf-8")] == []
