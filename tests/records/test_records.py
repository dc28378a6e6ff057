import json
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import DATA, NETSIM, ROOT, SMALL, SMALL_OPTIONS, start, wait_for

import netsim
from netsim import InputError, NetsimWarning
from netsim.analysis import audit, explain, report
from netsim.records import trace
from netsim.sweep import load_sweep


@pytest.mark.parametrize("link", ["asymptotic", "fading"])
def test_the_fingerprint_is_the_same_in_a_new_process_and_at_every_level(run, link):
    words = ["run", "hall50m", "--slots", "8", "--set", f"link.model={link}", "--out", "other"]
    subprocess.run([*NETSIM, *words], check=True, capture_output=True)
    scenario = netsim.load_scenario("hall50m").with_values({"link.model": link}, slots=8)
    found = {
        run(scenario, None, level).summary["fingerprint"]
        for level in ("off", "slots", "sensors", "full")
    }
    assert (
        found
        == {netsim.load("other").summary["fingerprint"]}
        != {run(scenario, seed=2).summary["fingerprint"]}
    )


def test_another_policy_sees_the_same_hall(run):
    np.testing.assert_array_equal(run(SMALL).gains, run(SMALL, policy="greedy").gains)


def test_the_trace_is_strict_json_in_time_order(run):
    result = run(SMALL, None, "full")
    lines = (result.folder / "trace.jsonl").read_text().splitlines()
    events = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert [event["t"] for event in events] == sorted(
        event["t"] for event in events
    ) and "np." not in "".join(lines)
    times = {event["event"]: event["t"] for event in events if event["slot"] == 0}
    assert times == {"report": 0, "broadcast": 0, "estimate": 0.06, "harvest": 0.2, "radiate": 0.2}
    assert np.shape(events[12]["eta"]) == (9, 4) and events[-1]["t"] == 12


def test_the_summary_follows_from_the_trace(run):
    result = run(SMALL, warmup_slots=20)
    rates = result.trace(slots=(20, None), event="transmit").groupby("node")["rate"].sum() / 40
    levels = result.history("battery_j")
    due = {
        "min_rate": rates.min(),
        "mean_rate": rates.mean(),
        "battery_min_j": levels.loc[21:].min().min(),
    }
    due["battery_drift_j"] = (levels.loc[60] - levels.loc[20]).mean()
    due["below_floor_share"] = (levels.loc[21:] < 0.01).mean().mean()
    assert {key: result.summary[key] for key in due} == pytest.approx(due)


def test_filters_agree_with_pandas(run):
    result = run(SMALL, slots=160)
    whole = result.trace()
    for options, wanted in [
        ({"slots": (150, 153)}, whole["slot"].between(150, 153)),
        (
            {"time_s": (30, 31), "node": "cpu"},
            whole["t"].between(30, 31) & (whole["node"] == "cpu"),
        ),
        (
            {"node": ["sensor/1"], "event": "harvest"},
            (whole["node"] == "sensor/1") & (whole["event"] == "harvest"),
        ),
    ]:
        assert (
            result.trace(**options)[["t", "node"]].values.tolist()
            == whole[wanted][["t", "node"]].values.tolist()
            != []
        )


def test_a_late_slot_is_found_without_reading_what_precedes_it(run, monkeypatch):
    result, seen, head = run(SMALL, slots=200), [], trace._head
    monkeypatch.setattr(trace, "_head", lambda line: seen.append(line) or head(line))
    assert len(result.trace(slots=190)) == 5 and len(seen) < 100


def test_a_cut_trace_reads_up_to_the_cut(run):
    result = run(SMALL)
    path, count = result.folder / "trace.jsonl", len(result.trace())
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(NetsimWarning, match="cut off"):
        assert len(result.trace()) == count - 1


def test_other_folders_and_newer_formats_are_named(run, tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        netsim.load(tmp_path)
    path = run(SMALL).folder / "run.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="format 99.*upgrade"):
        netsim.load(path.parent)


def test_a_run_is_never_overwritten():
    assert len({netsim.run(SMALL.with_values(slots=1)).folder for _ in range(3)}) == 3
    with pytest.raises(InputError, match="never overwrites"):
        netsim.run(SMALL, out=netsim.load().folder)


def stored_slots(folder):
    path = Path(folder) / "summary.json"
    return path.exists() and json.loads(path.read_text())["slots"]


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, "interrupted"), (signal.SIGKILL, "cut short")]
)
def test_a_stopped_run_loads_audits_and_repeats(stop, status):
    default_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = start(
        "run", "hall50m", *SMALL_OPTIONS, "--slots", 10**8, "--out", "r", preexec_fn=default_ctrl_c
    )
    wait_for(lambda: stored_slots("r"))
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    with pytest.warns(NetsimWarning, match="incomplete"):
        result = netsim.load("r")
    assert result.summary["status"] == status and len(result.slots) == result.summary["slots"] > 0
    assert "INCOMPLETE" in str(result) and audit(result).violations == []
    assert netsim.rerun(result).summary["fingerprint"] == result.summary["fingerprint"]


def test_a_full_disk_leaves_a_folder_that_loads(run):
    run(SMALL, slots=1)  # so that no kernel is left to be cached
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000,) * 2)  # noqa: E731
    process = start(
        "run", "hall50m", *SMALL_OPTIONS, "--slots", 10**8, "--out", "r", preexec_fn=limit
    )
    error = process.communicate()[1]
    assert process.returncode == 1 and "cannot write" in error and "Traceback" not in error
    result = netsim.load("r")
    assert (
        not result.summary["complete"]
        and len(result.slots) == result.summary["slots"]
        and audit(result).passed
    )


def test_trace_follows_a_run_to_its_end():
    process = start("run", "hall50m", *SMALL_OPTIONS, "--slots", 6000, "--out", "r")
    wait_for(lambda: Path("r/summary.json").exists())
    out = start(
        "trace", "r", "--follow", "--event", "broadcast", "--format", "jsonl"
    ).communicate()[0]
    process.communicate()
    assert [json.loads(line)["slot"] for line in out.splitlines()] == list(range(6000))


def test_rerun_adds_detail_for_some_slots(run):
    original = run(SMALL, {"link.model": "fading"}, "off", traffic="poisson")
    again = netsim.rerun(original, slots=(10, 12))
    assert again.summary["fingerprint"] == original.summary["fingerprint"]
    assert (
        set(again.trace()["slot"]) == {10, 11, 12}
        and audit(again).passed
        and "Slot 11" in explain(again, slot=11)
    )


def test_only_rerun_executes_stored_code_and_says_so(cli, tmp_path):
    Path("own").mkdir()
    Path("own/gains.csv").write_text("1e-8,2e-8\n3e-8,1e-9\n")
    Path("own/helper.py").write_text(
        "from netsim.policies import Decision\npolicy = lambda s: Decision(delta=s.slot % 2, "
        "theta=[0])\n"
    )
    Path("own/s.py").write_text(
        "import netsim, helper\nopen('executed', 'w').close()\nfrom netsim.deployment import "
        "MeasuredGains\n"
        "scenario = netsim.Scenario(deployment=MeasuredGains('gains.csv'), policy=helper.policy, "
        "slots=9)\n"
    )
    assert cli("run", "own/s.py", "--seed", 5, "--out", "r")[0] == 0
    shutil.rmtree("own")
    Path("executed").unlink()
    for command in (["trace"], ["audit"], ["report"], ["bound"], ["explain", "--slot", 1]):
        assert cli(*command, "r")[0] == 0
    assert not Path("executed").exists()
    status, out, error = cli("rerun", "r")
    assert (
        status == 0
        and "fingerprint matched" in out
        and "executing the stored scenario code" in error
    )


def test_rerun_says_when_the_fingerprint_differs(run, cli):
    folder = run(SMALL).folder
    np.save(folder / "gains.npy", 2 * np.load(folder / "gains.npy"))
    status, out, error = cli("rerun", folder)
    assert status == 1 and "DID NOT match" in out and "executing" not in error


def test_the_stored_run_of_format_1_opens_whole(tmp_path):
    result = netsim.load(DATA / "format1" / "run")
    assert (len(result.slots), len(result.sensors), len(result.aps), result.gains.shape) == (
        12,
        4,
        2,
        (2, 4),
    )
    assert result.history().shape == (13, 4) and result.parameters["link.model"] == "exact"
    assert {"broadcast", "transmit", "harvest", "radiate", "arrival", "fail"} <= set(
        result.trace()["event"]
    )
    assert audit(result).violations == [] and "Slot 5" in explain(result, slot=5)
    assert report(result, out=tmp_path / "r.html").exists()
    assert netsim.rerun(result).summary["mean_rate"] == pytest.approx(
        result.summary["mean_rate"], rel=1e-3
    )


def test_the_stored_sweep_of_format_1_opens_whole(tmp_path):
    sweep = load_sweep(DATA / "format1" / "sweep")
    assert sweep.runs[["policy.w", "repeat"]].values.tolist() == [[1, 0], [1, 1], [10, 0], [10, 1]]
    for row in sweep.runs.itertuples():
        result = netsim.load(sweep.folder / row.folder)
        assert result.sensors["rate"].min() == row.min_rate and audit(result).passed
    assert len(sweep.differences()) == 1 and sweep.report(tmp_path / "s.html").exists()


def test_the_run_and_the_sweep_that_version_1_1_stored_open_whole(tmp_path):
    result = netsim.load(DATA / "format1" / "run-1.1")
    assert (
        result.parameters["link.combiner"] == "p-mmse"
        and result.summary["link_choices"] == len(result.slots) == 12
    )
    assert {"move", "transmit", "harvest", "radiate"} <= set(result.trace()["event"])
    assert audit(result).violations == [] and "Slot 5" in explain(result, slot=5)
    assert report(result, out=tmp_path / "r.html").exists()
    assert netsim.rerun(result).summary["mean_rate"] == pytest.approx(
        result.summary["mean_rate"], rel=1e-3
    )

    sweep = load_sweep(DATA / "format1" / "sweep-1.1")
    assert sweep.runs[sweep.keys].values.tolist() == [[1, "mmse"], [10, "l-mmse"]]
    for row in sweep.runs.itertuples():
        stored = netsim.load(row.folder)
        assert stored.summary["mean_rate"] == row.mean_rate > 0 and audit(stored).passed
    assert sweep.report(tmp_path / "s.html").exists()


def test_the_docs_table_of_metrics_is_the_declared_one():
    from netsim.metrics.shipped import METRICS, is_in_downlink

    lines = ["| Key | Unit | Meaning |", "|---|---|---|"]
    for each in METRICS:
        marks = "ᶜ" * each.by_class + "ᵗ" * each.needs_traffic + "ᵈ" * is_in_downlink(each)
        lines.append(f"| `{each.name}`{marks} | {each.unit} | {each.meaning} |")
    table = "\n".join(lines)
    assert table in (ROOT / "docs" / "reference" / "records.md").read_text("utf-8"), table


def test_the_docs_list_every_event_field_and_column(run):
    from netsim.records.events import EVENTS

    text, result = (
        (ROOT / "docs" / "reference" / "records.md").read_text(),
        run(SMALL, traffic="poisson"),
    )
    names = [*EVENTS, *(field for _, fields in EVENTS.values() for field in fields)]
    assert [
        name
        for name in (*names, *result.summary, *result.slots, *result.sensors)
        if f"`{name}`" not in text
    ] == []


@pytest.mark.parametrize(
    "name",
    [
        "run.json",
        "summary.json",
        "slots.csv",
        "sensors.csv",
        "aps.csv",
        "history.bin",
        "gains.npy",
        "arrays.npz",
    ],
)
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_file_fails_the_audit_and_crashes_nothing(run, cli, name, share):
    path = run(SMALL, slots=10).folder / name
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert cli("audit", path.parent)[0] in (1, 2)
    assert {
        cli(*words, path.parent)[0] for words in (["report"], ["explain", "--slot", 8], ["trace"])
    } <= {0, 2}


def test_the_run_and_the_sweep_that_version_1_2_stored_open_whole(tmp_path):
    result = netsim.load(DATA / "format1" / "run-1.2")
    summary = result.summary
    delivered = result.trace(event="deliver")
    assert len(delivered) == summary["packets_delivered"] == result.delays["packets"].sum() > 0
    assert result.sensors["sensor_class"].tolist() == ["alarm", "alarm", "others", "others"]
    assert {"order", "heard", "report", "wasted_grant"} <= set(result.trace()["event"])
    assert audit(result).violations == [] and "view" in explain(result, slot=5)
    assert report(result, out=tmp_path / "r.html").exists()
    assert netsim.rerun(result).summary["packets_arrived"] == summary["packets_arrived"]

    sweep = load_sweep(DATA / "format1" / "sweep-1.2")
    assert sweep.runs["access"].tolist() == ["scheduled", "aloha"]
    for _, row in sweep.runs.iterrows():
        stored = netsim.load(row["folder"])
        assert stored.summary["alarm.on_time_share"] == row["alarm.on_time_share"]
        assert audit(stored).passed and len(stored.trace(event="arrival")) > 0
    assert sweep.report(tmp_path / "s.html").exists()
