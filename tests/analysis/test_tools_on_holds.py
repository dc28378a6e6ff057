"""`explain`, `diff`, the plots and the exports on runs with stretches, and with a downlink."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from engine.test_holds import TAGS, Random, random_scenario

import netsim
from netsim import Battery, Device, InputError
from netsim.analysis import audit, diff, explain, export, plots, report
from netsim.devices import PeriodicTraffic, RecordedPower, RecordedTraffic
from netsim.policies import Decision
from netsim.sweep import run_sweep


def charge_then_rest(state, hold=True, r=0.0):
    """It charges sensors 0 and 1 in slots 0 to 99, and then rests."""
    charges = state.slot < 100
    return Decision(
        delta=int(charges),
        theta=[0, 1] if charges else [],
        r=0 if charges else r,
        reasons={"mood": "calm"},
        slots=(100 if charges else 200) if hold else 1,
    )


# Light brings 0.3 µJ in a slot, and sleep takes 0.1 µJ.
HELD = TAGS.with_values(
    policy=charge_then_rest,
    battery=Battery(capacity_j=1, floor_j=0, initial_j=5e-6),
    device=Device(sleep_power_w=1e-6, ambient_w=3e-6),
)
REPEATED = HELD.with_values({"policy.hold": False})


def test_a_slot_within_a_stretch_is_explained_by_the_decision_that_held(run):
    dimming = RecordedPower([[0, 3e-6], [15.0, 0]])
    result = run(HELD, {"device.ambient_w": dimming})
    assert result.slots["slot"].tolist() == [0, 100, 150]
    text = explain(result, slot=170, sensor=3)
    assert text.startswith("Slot 170 at 17 s: charge_then_rest chose uplink, 0 active")
    assert re.search(r"Held +the decision of slot 100, since slot 100, for up to 200 slots", text)
    assert re.search(r"Stretch +slots 150 to 299 were", text) and re.search(r"mood +calm", text)
    late = explain(run(HELD, {"control.order_delay_s": 0.2}), slot=170)
    assert "of slot 100, since slot 102, for up to 200" in late and "in slot 168, 200 ms" in late
    with pytest.warns(netsim.NetsimWarning, match="slots 150 to 299 were simulated in one step"):
        result.trace(slots=170)


def test_a_packets_story_counts_the_slots_of_stretches_in_both_directions(run, cli):
    packet = RecordedTraffic([[3, 4.95]], deadline_s=10)
    result = run(HELD, traffic=packet, downlink_traffic=packet)
    assert len(result.slots) == 2
    for option, first, second in (
        ([], "the network was charging", "the scheduler passed it over"),
        (["--downlink"], "the scheduler passed it over", "the network was in the uplink"),
    ):
        out = cli("explain", result.folder, "--sensor", 3, "--packet", 0, *option)[1]
        _, verdict, _, *steps = out.splitlines()
        assert verdict.endswith(f"in 50 of the 99 slots before its deadline, {first}.")
        assert [" ".join(step.split()) for step in steps] == [
            f"slots 50 to 99 {first}",
            f"slots 100 to 148 {second}",
            "its deadline passed",
            f"slots 149 to 299 {second}",
        ]
    text = explain(result)
    assert text.startswith("Sensor 3") and "0 of 1 downlink packet on time" in text
    assert re.search(r"Charged, of 100 charging slots", text)
    with pytest.raises(InputError, match="has no downlink packets"):
        explain(run(HELD), sensor=3, packet=0, downlink=True)


@pytest.mark.parametrize("seed", range(5))
def test_random_holds_are_alike_with_their_repetitions_and_can_be_explained(run, seed):
    scenario = random_scenario(seed)
    held = run(scenario, policy=Random(hold=True))
    repeated = run(scenario, None, ["sensors", "off"][seed % 2], policy=Random(hold=False))
    assert diff(held, repeated).alike and diff(repeated, held).alike
    assert "Slot 155" in explain(held, slot=155, sensor=0) and "not traced" not in explain(held)


@pytest.mark.parametrize("other", [HELD, REPEATED])
@pytest.mark.parametrize(
    ("values", "slot", "node"),
    [
        ({"policy.r": 0.5}, 100, "cpu"),
        ({"device.ambient_w": RecordedPower([[0, 3e-6], [17.05, 0]])}, 170, "sensor/0"),
        ({"device.harvester.efficiency": 0.3}, 0, "sensor/0"),
        ({"downlink_traffic": RecordedTraffic([[4, 21.33]])}, 213, "sensor/4"),
    ],
)
def test_a_real_difference_gets_its_first_slot_and_node(run, other, values, slot, node):
    found = diff(run(HELD), run(other, values))
    assert (found.alike, found.slot, found.node) == (False, slot, node)


def test_a_difference_that_only_an_edge_shows_is_given_with_its_stretch(run):
    found = diff(run(HELD), run(REPEATED, {"battery.leakage_w": 1e-9}))
    assert (found.slot, found.node) == (99, "sensor/0")
    assert "Slots 0 to 99 were computed in one step" in str(found)


def lines(figure):
    return [line.get_xydata() for axes in figure.axes for line in axes.lines]


def test_the_plots_of_a_hold_are_those_of_its_repetition(run):
    def send_then_rest(state, hold=True):
        theta = [0, 1] if state.slot < 100 else []
        return Decision(delta=0, theta=theta, xi=0.1, r=0.5, slots=100 if hold else 1)

    sending = HELD.with_values(policy=send_then_rest)
    held, repeated = run(sending), run(sending, {"policy.hold": False})
    assert len(held.slots) == 3
    for draw, wanted in ((plots.batteries, 3), (plots.outages, 2), (plots.backlogs, 2)):
        pairs = list(zip(lines(draw(held)), lines(draw(repeated)), strict=True))
        assert len(pairs) == wanted
        for line, expected in pairs:
            np.testing.assert_allclose(line, expected, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(
        lines(plots.rates(held))[-1], lines(plots.rates(repeated))[-1], atol=1e-9
    )


@pytest.mark.parametrize(("slots", "unit", "end"), [(900, "hours", 25), (2592, "days", 3)])
def test_a_long_run_has_its_time_in_hours_or_days(run, slots, unit, end):
    result = run(HELD, {"radio.slot_s": 100}, "off", slots=slots)
    (axes,) = plots.batteries(result).axes
    assert axes.get_xlabel() == f"Time ({unit})" and axes.lines[0].get_xdata()[-1] == end
    page = report(result).read_text("utf-8")
    assert f"Time ({unit})" in page and f"%{{x:.6g}} {unit}: " in page


def test_the_timeline_and_the_tables_say_how_long_a_stretch_is(run, cli):
    result = run(HELD, downlink_traffic=RecordedTraffic([[3, 4.95]]))
    assert cli("trace", result.folder, "--format", "perfetto", "--out", "t.json")[0] == 0
    with open("t.json") as file:
        entries = json.load(file)["traceEvents"]

    def bars(name, node):
        chosen = [each for each in entries if (each["name"], each["pid"]) == (name, node)]
        return [(each["ts"] / 1e6, each.get("dur", 0) / 1e6) for each in chosen]

    assert bars("WPT", 1) == [(0, 10)] and bars("uplink", 1) == [(10, 20)]
    assert bars("harvest", 1_000_000) == [(0, 10), (10, 20)]
    assert bars("waiting downlink packet", 1_000_003) == [(4.95, 0), (30, 0)]
    assert pd.read_csv(export(result, "slots.csv", table="slots"))["slots"].tolist() == [100, 200]


LABELS = HELD.with_values(
    downlink_traffic=PeriodicTraffic(
        period_s=1, synchronised=True, packet_bits=100, deadline_s=0.5, packet_j=1e-7
    ),
    slots=20,
)


def test_the_packets_plots_and_the_report_have_the_downlink(run):
    """Sensors 0 and 1 get their two packets, and those for the four others wait."""
    result = run(LABELS)
    (axes,) = plots.fates(result).axes
    assert [each.get_text() for each in axes.get_yticklabels()] == ["downlink"]
    legend = [each.get_text() for each in axes.get_legend().get_texts()]
    assert legend == ["on time: 4", "waiting past the deadline: 8"]
    legend = plots.delay_distribution(result).axes[0].get_legend().get_texts()
    assert legend[0].get_text() == "downlink: 33.3% on time"
    assert "downlink: 33.3% on time" in report(result).read_text("utf-8")
    assert re.search(r"Received +100 bit, with an SINR", explain(result, slot=0, sensor=0))


@pytest.mark.parametrize(
    ("event", "change", "rule"),
    [
        ("receive", {"bits": 50}, "downlink"),
        ("receive", {"split": 0.2}, "downlink"),
        ("receive", {"sinr": 1e3}, "downlink"),
        ("receive", {"spent_j": 0}, "downlink"),
        ("receive", None, "downlink"),
        ("downlink_deliver", {"delay_s": 0.2}, "packets' fates"),
        ("downlink_arrival", {"packet": 7}, "packet queues"),
        ("downlink_wait", {"cause": "uplink"}, "causes of waits"),
        ("downlink_wait", None, "causes of waits"),
        ("wait", {"cause": "passed over"}, "causes of waits"),
        ("wait", {"from_slot": 1}, "causes of waits"),
        ("wait", None, "causes of waits"),
        ("arrival", None, "energy balance"),  # whose packet was paid for
    ],
)
def test_the_audit_catches_a_falsified_event_in_either_direction(run, event, change, rule):
    result = run(LABELS, None, "full", traffic=LABELS.downlink_traffic, slots=3)
    assert audit(result).passed
    path = result.folder / "trace.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    place = next(n for n, each in enumerate(events) if each["event"] == event)
    events[place : place + 1] = [] if change is None else [events[place] | change]
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    assert rule in {each.rule for each in audit(result.folder).violations}


def test_a_report_leads_with_health_and_packets_when_only_the_downlink_has_any(run):
    page = report(run(LABELS)).read_text("utf-8")
    assert '<div class="tile failing">Health' in page
    assert re.search(r'"tile failing">[^<]*downlink<b>33.3%</b>', page)


def test_a_sweeps_page_has_the_packets_when_only_the_downlink_has_any():
    study = run_sweep(LABELS, {"downlink_traffic.deadline_s": [0.5, 0.8]}, out="study", jobs=1)
    page = report(study).read_text("utf-8")
    assert "What became of the packets" in page and 'value="overview"' in page
    assert "99% of each class&#x27;s packets are on time" in page


def test_the_audit_refuses_a_healthy_verdict_with_no_packet_on_time(run):
    result = run(LABELS)
    falsified = {**result.summary, "healthy": True, "downlink.on_time_share": 0.0}
    (result.folder / "summary.json").write_text(json.dumps(falsified))
    details = [each.detail for each in audit(result.folder).violations]
    assert "it is healthy, but too few packets are on time" in details
