import csv
import io
import json
import re
import shutil

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import InputError
from netsim.analysis import audit, explain
from netsim.policies import Decision
from netsim.records.result import stored


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return netsim.run(SMALL.with_values(slots=40), out=tmp_path_factory.mktemp("r"), trace="full")


@pytest.fixture
def result(original):
    """A copy that a test may damage."""
    return netsim.load(shutil.copytree(original.folder, "copy"))


def plant(result, name, change):
    """Change the first event of this name from slot 20 on, or put a list of events in its place."""
    path = result.folder / "trace.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    mode = {"uplink": 0, "wpt": 1}.get(name)
    place, event = next(
        (n, e)
        for n, e in enumerate(events)
        if e["slot"] >= 20 and (e["event"] == name or e.get("delta", 2) == mode)
    )
    replacement = change(event)
    events[place : place + 1] = replacement if isinstance(replacement, list) else [event]
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    return event


def scale(field, factor):
    return lambda event: event.update({field: (np.array(event[field]) * factor).tolist()})


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("transmit", lambda e: e.update(t=e["t"] - 1), "time order"),
        (
            "wpt",
            lambda e: e.update(theta=e["theta"][1:], eta=[row[1:] for row in e["eta"]]),
            "active set",
        ),
        ("uplink", lambda e: e.update(theta=[e["theta"][0]] * 4), "active set"),
        ("uplink", lambda e: [], "one broadcast a slot"),
        ("uplink", lambda e: e.update(xi=[1.5, *e["xi"][1:]]), "0 ≤ ξ ≤ 1"),
        ("uplink", lambda e: e.update(xi=[-0.1, *e["xi"][1:]]), "0 ≤ ξ ≤ 1"),
        ("uplink", lambda e: e.update(r=e["r"] + 1), "queue Y"),
        ("wpt", scale("eta", 1.01), "AP budgets"),
        ("radiate", scale("power_w", 1.01), "AP budgets"),
        ("transmit", scale("rate", 1.001), "rates"),
        ("transmit", scale("energy_j", 0.5), "energy spent"),
        ("transmit", scale("battery_j", 1.0001), "energy balance"),
        ("transmit", scale("battery_j", -1), "battery bounds"),
        ("harvest", lambda e: e.update(battery_j=1.0), "battery bounds"),
        ("harvest", lambda e: e.update(energy_j=e["energy_j"] + 1e-6), "energy harvested"),
        ("harvest", scale("rf_j", 1.01), "RF energy"),
        ("harvest", lambda e: [], "records"),
        ("transmit", lambda e: [e, e], "records"),
        ("transmit", lambda e: e.pop("rate") and None, "records"),
    ],
)
def test_the_audit_catches_a_planted_violation(result, cli, name, change, rule):
    event = plant(result, name, change)
    found = [each for each in audit(netsim.load(result.folder)).violations if each.rule == rule]
    assert found[0].slot == event["slot"]
    assert (
        found[0].node == event["node"]
        or name in ("wpt", "uplink")
        or "lacks the field" in found[0].detail
    )
    status, out, _ = cli("audit", result.folder)
    assert status == 1 and f"slot {event['slot']}, {found[0].node}: {rule}" in out


@pytest.mark.parametrize(
    ("column", "rule"), [("x_j", "queue X"), ("y", "queue Y"), ("battery_j", "energy balance")]
)
def test_the_audit_catches_a_changed_report(result, column, rule):
    records = np.array(stored(result).history())
    records[column][31, 5] += 1e-5
    records.tofile(result.folder / "history.bin")
    assert audit(result.folder).violations[0][:3] == (30, "sensor/5", rule)


@pytest.mark.parametrize(
    "key",
    [
        "min_rate",
        "mean_rate",
        "fairness",
        "outages",
        "wpt_share",
        "battery_min_j",
        "below_floor_share",
        "battery_drift_j",
    ],
)
def test_the_audit_catches_a_changed_summary_even_without_a_trace(run, key):
    result = run(SMALL, None, "off")
    assert audit(result).passed and "--trace slots" in audit(result).unchecked[0]
    (result.folder / "summary.json").write_text(
        json.dumps({**result.summary, key: result.summary[key] + 1e-4})
    )
    assert key in audit(result.folder).violations[0].detail


@pytest.mark.parametrize("column", ["sum_rate", "min_rate", "y_sum", "harvested_j"])
def test_the_audit_catches_a_changed_series(result, column):
    series = result.slots.assign(queue_bits=None)
    series.loc[[30, 31], column] += [1e-6, -1e-6]
    series.to_csv(result.folder / "slots.csv", index=False)
    assert audit(result.folder).violations[0][:3] == (30, "cpu", "per-slot series")


def test_the_audit_catches_a_lost_packet_and_a_short_trace(run):
    result = run(SMALL, {"traffic.rate_hz": 2}, traffic="poisson")
    plant(result, "arrival", lambda event: event.update(queued=event["queued"] + 1))
    assert audit(result.folder).violations[0].rule == "packet queues"
    path = run(SMALL).folder / "trace.jsonl"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:50]))
    assert audit(path.parent).violations[0][:3] == (10, "cpu", "records")


def test_explain_splits_the_sinr_that_gave_the_rate(run):
    result = run(SMALL)
    event = result.trace(event="transmit").iloc[40]
    text = explain(result, slot=event["slot"], sensor=int(event["node"][7:]))
    signal, *parts = (
        float(x)
        for x in re.findall(r"^    (?:signal|self-\w+|sensor \d+|noise) +(\S+)", text, re.M)
    )
    assert len(parts) == 5 and 0.7 * np.log2(1 + signal / sum(parts)) == pytest.approx(
        event["rate"], rel=1e-3
    )
    whole = explain(result, slot=event["slot"])
    assert all(
        words in whole
        for words in ("Backlogs seen", "Value of charging", "Solver's gap", "Just missed")
    )


def test_explain_names_what_limited_the_power(run):
    result = run(
        SMALL,
        policy=lambda state: Decision(
            delta=0, theta=[0, 1], reasons={"luck": [7, 8], "mood": "fine"}
        ),
    )
    assert "radio's maximum" in explain(result, slot=0, sensor=0) and "emptied" in explain(
        result, slot=3, sensor=0
    )
    assert "dropped out" in explain(result, slot=4, sensor=1) and "not chosen" in explain(
        result, slot=0, sensor=2
    )
    assert re.search(r"mood +fine(.|\n)*luck +8", explain(result, slot=0, sensor=1))
    with pytest.raises(InputError, match=r"netsim.rerun\(result, slots=3\)"):
        explain(run(SMALL, None, "slots"), slot=3)


def test_trace_formats(run, cli):
    def notes(network):
        network.note("=1+1\x1b[2J")
        yield network.wait(1)

    result = run(SMALL, processes=[notes])
    rows = list(csv.DictReader(io.StringIO(cli("trace", result.folder, "--format", "csv")[1])))
    assert len(rows) == len(result.trace()) and rows[0]["text"].startswith("'=1+1")
    table = cli("trace", result.folder, "--slots", ":0")[1]
    assert "\x1b" not in table and re.search(
        r"0\.200 +0 +sensor/0 +harvest +energy +[\d.]+ µJ", table
    )
    entries = json.loads(cli("trace", result.folder, "--format", "perfetto")[1])["traceEvents"]
    tracks = {e["args"]["name"]: e["pid"] for e in entries if e["name"] == "process_name"}
    assert (
        len(set(tracks.values())) == 14
        and sum(e["ph"] == "X" and e["pid"] == tracks["cpu"] for e in entries) == 60
    )
    charge = [
        e["args"]["value"]
        for e in entries
        if e["name"] == "battery (mJ)" and e["pid"] == tracks["sensor/3"]
    ]
    assert charge[-1] == pytest.approx(1e3 * result.sensors["battery_end_j"][3])


def timeline_spans(cli, folder, *options):
    """Each asynchronous span's name, sensor, start and end in seconds."""
    entries = json.loads(cli("trace", folder, "--format", "perfetto", *options)[1])["traceEvents"]
    ends = {(e["pid"], e["id2"]["local"]): e["ts"] / 1e6 for e in entries if e["ph"] == "e"}
    starts = [entry for entry in entries if entry["ph"] == "b"]
    assert len(starts) == len(ends)
    assert not any("id" in entry for entry in entries)  # which would pool the spans of all nodes
    return [
        (e["name"], e["pid"] % 1000, e["ts"] / 1e6, ends[e["pid"], e["id2"]["local"]])
        for e in starts
    ]


def test_perfetto_shows_packets_and_outages_as_spans(run, cli):
    values = {"traffic": "poisson", "traffic.rate_hz": 1, "traffic.deadline_s": 0.6}
    result = run(SMALL, {**values, "battery.initial_j": 0.002, "control.order_delay_s": 0.2})
    spans = timeline_spans(cli, result.folder)
    delivered = result.trace(event="deliver")
    waits_s = [end - start for name, _, start, end in spans if name in ("packet", "late packet")]
    np.testing.assert_allclose(waits_s, delivered["delay_s"], atol=2e-6)
    names = [name for name, *_ in spans]
    assert names.count("late packet") == delivered["late"].count() > 0
    assert names.count("waiting packet") == result.summary["packets_waiting"]
    assert timeline_spans(cli, result.folder, "--event", "arrival") == []

    def flat_out(state):
        if state.slot == 6:
            return Decision(delta=1, theta=[0])
        return Decision(delta=0, theta=[0, 1] if state.slot < 6 else [])

    result = run(SMALL, policy=flat_out, slots=10)  # 10 mJ last for four slots
    assert timeline_spans(cli, result.folder) == [("outage", 0, 0.8, 1.4), ("outage", 1, 0.8, 2.0)]
    assert timeline_spans(cli, result.folder, "--slots", "5:8") == [("outage", 0, 1.0, 1.4)]


def test_the_table_words_messages_and_packets(run, cli):
    def keep_more(state):
        return Decision(delta=0, theta=[0, 1], keep_j=[0.001, 0.02])

    values = {"control.order_delay_s": 0.2, "traffic": "periodic", "traffic.synchronised": True}
    table = cli("trace", run(SMALL, values, "full", policy=keep_more, slots=4).folder)[1]
    for line in (
        r"broadcast +uplink .* keep \[0.001, 0.02\] J +from slot 1",
        r"order +sent in slot 0",
        r"sensor/1 +wasted_grant +cause energy",
        r"report +of slot 0 +from slot 0 +battery +10 mJ .* queue 1 Mbit",
        r"sensor/0 +deliver +packet 0 +delay +400 ms",
    ):
        assert re.search(line, table)
