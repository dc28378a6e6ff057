"""What a result shows, and what it says of records that are not whole."""

import json
import statistics
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
from support import DATA, SMALL

import netsim
from netsim import NetsimWarning
from netsim.records.result import stored


def test_the_tables_show_moves_failures_and_absences(run):
    def story(network):
        network.fail_ap(1)
        network.move(3, (1, 2, 3))
        yield network.wait(4)
        network.recover_ap(1)
        network.fail_ap(2)
        network.leave(5)
        network.move(3, (4, 5))
        yield network.wait(8)
        network.move(3, (9, 9))  # after the last slot

    result, still = (
        run(SMALL, None, "off", processes=[story], warmup_slots=5),
        run(SMALL, slots=1).sensors,
    )
    assert result.sensors.loc[3, ["x_m", "y_m", "z_m", "moves"]].tolist() == [4, 5, 3, 2]
    assert (
        result.sensors["start_x_m"].equals(still["x_m"])
        and result.sensors["x_m"][4] == still["x_m"][4]
    )
    assert (
        result.aps["failed_slots"][:3].tolist() == [0, 15, 40]
        and result.sensors["absent_slots"][5] == 40
    )
    assert np.flatnonzero(result.aps["failed"]).tolist() == [2]


def test_new_and_stored_runs_have_percentiles(run):
    old = netsim.load(DATA / "format1" / "run")
    for result in (run(SMALL), old):
        rates = result.sensors["rate"].tolist()
        due = statistics.quantiles(rates, n=20, method="inclusive")[0], statistics.median(rates)
        assert (result.summary["p5_rate"], result.summary["median_rate"]) == pytest.approx(due)
    assert old.summary.keys() >= run(SMALL).summary.keys() and old.aps["failed_slots"].any()


def test_a_trace_or_history_cut_between_two_records_warns(run):
    result = run(SMALL)
    with warnings.catch_warnings(action="error"):
        result.trace(slots=59), result.trace(node="cpu"), result.history()
    trace, history = result.folder / "trace.jsonl", result.folder / "history.bin"
    trace.write_bytes(b"".join(line for line in trace.open("rb") if json.loads(line)["slot"] < 30))
    history.write_bytes(history.read_bytes()[: history.stat().st_size // 61 * 31])
    for read in (result.trace, lambda: result.trace(slots=50), result.history):
        with pytest.warns(NetsimWarning, match="cut short.* slot 30"):
            read()


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"slots": 60}, "slots are 0 to 59"),
        ({"event": "radiate"}, "level there is sensors"),
        ({"event": "fail"}, ""),
    ],
)
def test_a_filter_that_matches_nothing_warns(run, options, why):
    with pytest.warns(NetsimWarning, match=f"no event.*{why}"):
        assert run(SMALL).trace(**options).empty


def test_any_kept_slot_of_a_thinned_history_is_found(run):
    result = run(SMALL, None, "off", slots=450, warmup_slots=7)
    levels = result.history()
    for slot in range(452):
        record = stored(result).reports(slot)
        assert (
            (record["battery_j"] == levels.loc[slot]).all()
            if slot in levels.index
            else record is None
        )


def test_explaining_a_slot_takes_no_more_memory_in_a_long_run(run):
    """The process's own peak, since tracemalloc does not see the pages of a mapped file."""
    short, long = (
        run(SMALL, {"deployment.sensors": 1500}, slots=slots).folder for slots in (4, 300)
    )
    code = """import sys, netsim.analysis
for folder in sys.argv[1:]:
    netsim.analysis.explain(folder, slot=3)
    print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])"""
    first_kb, second_kb = map(
        int, subprocess.check_output([sys.executable, "-c", code, short, long]).split()
    )
    assert (second_kb - first_kb) * 1024 < (long / "history.bin").stat().st_size / 4


def test_orthogonal_pilots_take_no_memory_for_the_unused_ones(run):
    scenario, symbols = (
        SMALL.with_values({"link.model": "exact", "link.pilots": "orthogonal"}, slots=2),
        5000,
    )
    run(scenario)
    tracemalloc.start()
    run(scenario, {"radio.pilot_symbols": symbols, "radio.slot_symbols": 2 * symbols})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < symbols**2  # a sixteenth of a complex τ × τ matrix


def test_a_flood_of_events_in_one_slot_is_not_held_in_memory(run, monkeypatch):
    monkeypatch.setattr("netsim.records.events._BUFFER_BYTES", 1 << 14)
    flood = SMALL.with_values({"traffic": "poisson", "traffic.rate_hz": 4e3}, slots=1)
    run(SMALL, traffic="poisson", slots=1)
    tracemalloc.start()
    result = run(flood)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7e5 < (result.folder / "trace.jsonl").stat().st_size


def test_a_notebook_shows_the_users_text_as_text():
    html = netsim.run(
        SMALL.with_values(name="<script>"), until=lambda _: "<img src=x>"
    )._repr_html_()
    assert (
        "&lt;script&gt;" in html
        and "&lt;img" in html
        and "<script" not in html
        and "<img" not in html
    )


def test_rerun_makes_the_trace_of_a_sweeps_run():
    result = netsim.rerun(next((DATA / "format1" / "sweep" / "runs").iterdir()))
    assert len(result.trace(event="broadcast")) == result.summary["slots"] and len(
        result.trace(event="transmit")
    )
