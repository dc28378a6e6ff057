"""With traffic, tables and figures lead with packets, and hold what the trace says."""

import html
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import DATA, SMALL

import netsim
from netsim import Battery, InputError, SensorClass
from netsim.analysis import export, labels, plots, report
from netsim.devices import PoissonTraffic
from netsim.metrics import shipped
from netsim.policies import Decision
from netsim.records import headlines
from netsim.sweep import load_sweep, run_sweep

SLOT_S = SMALL.radio.slot_s
DEADLINES_S = {"alarm": 0.5, "strict": 0.7, "others": 2.0}
IDS = {"alarm": range(3), "strict": range(3, 5), "others": range(7, 12)}


def packets(name, **more):
    return PoissonTraffic(rate_hz=1.5, packet_bits=1e4, deadline_s=DEADLINES_S[name], **more)


def sluggish(state):
    """Hears most sensors now and then, and never sensor 11."""
    if state.slot % 6:
        return Decision(delta=1, theta=[0])
    return Decision(delta=0, theta=np.flatnonzero(state.can_send[:11]), xi=0.01)


# Every fate occurs. Sensors 5 and 6 have no deadline, and 6 runs empty.
TROUBLED = SMALL.with_values(
    policy=sluggish,
    traffic=packets("others", queue_packets=4),
    classes=[
        SensorClass(name="alarm", sensors=IDS["alarm"], traffic=packets("alarm")),
        SensorClass(
            name="strict", sensors=IDS["strict"], traffic=packets("strict", drop_late=True)
        ),
        SensorClass(
            name="leaky",
            sensors=[5, 6],
            traffic=PoissonTraffic(rate_hz=1.5, packet_bits=1e4),
            battery=Battery(floor_j=0.002, initial_j=[0.2, 0.03], leakage_w=0.005),
        ),
    ],
)
# Classes alone have packets here, so the other sensors have full buffers.
MIXED = SMALL.with_values(
    slots=20,
    classes=[
        SensorClass(name="alarm", sensors=range(3), traffic=packets("alarm")),
        SensorClass(name="camera", sensors=range(3, 6)),
    ],
)


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    return netsim.run(TROUBLED, out=tmp_path_factory.mktemp("troubled") / "run")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Deadlines of the alarms that few and that all of them meet, on an imperfect channel."""
    scenario = SMALL.with_values(
        {"control.report_loss": 0.1},
        slots=30,
        policy="deadline",
        traffic=PoissonTraffic(rate_hz=0.5, packet_bits=1e3, deadline_s=3),
        classes=[SensorClass(name="alarm", sensors=range(3), traffic=packets("alarm"))],
    )
    vary = {"classes.alarm.traffic.deadline_s": [0.25, 3]}
    return run_sweep(scenario, vary, repeat=2, out=tmp_path_factory.mktemp("swept"), jobs=1)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def artist(axes, label):
    (only,) = [each for each in axes.get_children() if str(each.get_label()).startswith(label)]
    return only


def titles(page):
    """Of a report's charts, whatever the menu shows."""
    text = page.read_text("utf-8")
    return list(dict.fromkeys(re.findall(r'\{"title":"([^"]+)","note"', text)))


def traced(result, name, since_s=0.0):
    """From the trace alone: a class's fates, and the delays of its delivered packets."""
    trace = result.trace(event=["arrival", "deliver", "drop"])
    trace = trace[trace["node"].isin([f"sensor/{each}" for each in IDS[name]])]
    end_s = result.summary["slots"] * SLOT_S
    causes = {"full": "lost to a full queue", "deadline": "dropped at the deadline"}
    fates = Counter()
    delays_s = []
    for _, events in trace.groupby(["node", "packet"]):
        arrived_s = events["t"].iloc[0]
        last = events.iloc[-1]
        if arrived_s < since_s:
            continue
        if last["event"] == "deliver":
            delays_s.append(last["t"] - arrived_s)
            fates["on time" if delays_s[-1] <= DEADLINES_S[name] else "late"] += 1
        elif last["event"] == "drop":
            fates[causes[last["cause"]]] += 1
        elif arrived_s + DEADLINES_S[name] <= end_s:
            fates["waiting past the deadline"] += 1
        else:
            fates["waiting, not yet due"] += 1
    return fates, np.array(delays_s)


@pytest.mark.parametrize("warmup_slots", [0, 4])
def test_the_fates_are_those_of_the_trace(warmup_slots, run):
    result = run(TROUBLED, warmup_slots=warmup_slots)
    axes = plots.fates(result).axes[0]
    rows = [each.get_text() for each in axes.get_yticklabels()]
    assert rows == ["alarm", "strict", "leaky", "others"]
    bars = {each.get_label().partition(":")[0]: each for each in axes.containers}
    assert len(bars) == 9
    for name in IDS:
        fates, _ = traced(result, name, since_s=warmup_slots * SLOT_S)
        widths = {fate: bar[rows.index(name)].get_width() for fate, bar in bars.items()}
        assert widths == pytest.approx({fate: 100 * fates[fate] / fates.total() for fate in bars})
    counted = sum(int(each.partition(": ")[2]) for each in legend(axes))
    assert counted == result.summary["packets_arrived"]


@pytest.mark.parametrize("name", IDS)
def test_a_delay_curve_counts_the_packets_that_never_came(name, troubled):
    axes = plots.delay_distribution(troubled).axes[0]
    fates, delays_s = traced(troubled, name)
    counted = fates.total() - fates["waiting, not yet due"]
    curve = artist(axes, f"{name}: ")
    for delay_s, share in curve.get_xydata():  # delays within half a percent share a step
        fewest = np.count_nonzero(delays_s <= delay_s / 1.005)
        most = np.count_nonzero(delays_s <= delay_s * 1.005)
        assert fewest <= round(share * counted) <= most
    assert curve.get_ydata()[-1] == pytest.approx(len(delays_s) / counted)
    uprights = [line for line in axes.lines if line.get_label().startswith("deadline")]
    (own,) = [line for line in uprights if line.get_color() == curve.get_color()]
    assert list(own.get_xdata()) == [DEADLINES_S[name]] * 2


def test_a_network_that_delivers_nothing_has_a_curve_at_zero(run):
    mute = run(MIXED, policy=lambda state: Decision(delta=1, theta=[0]))
    axes = plots.delay_distribution(mute).axes[0]
    assert not artist(axes, "alarm: 0% on time").get_ydata().any()


def test_a_sweep_pools_its_delays_in_a_panel_for_each_class_or_in_the_one_given(swept):
    alarm, others = plots.delay_distribution(swept).axes
    assert "alarm" in alarm.get_ylabel() and legend(others)[-1] == "deadline, 3 s"
    tight = [run.sensors[:3] for run in swept.results({swept.keys[0]: 0.25})]
    on_time, due = sum(each[["packets_on_time", "packets_due"]].sum() for each in tight)
    assert legend(alarm)[0] == f"Deadline of alarm = 0.25 s: {100 * on_time / due:.3g}% on time"
    own = Figure().subplots()
    plots.delay_distribution(swept, ax=own)
    assert sum("on time" in " ".join(each.split()) for each in legend(own)) == 4


def test_the_floor_plan_is_warm_exactly_where_net_power_is_negative(troubled):
    figure = plots.floor_plan(troubled)
    figure.draw_without_rendering()
    sensors = troubled.sensors
    assert sensors["draining"].sum() > 0 and (sensors["net_power_w"] > 0).any()
    ran_empty = sensors["first_empty_s"].notna()
    assert len(artist(figure.axes[0], "ran empty: ").get_offsets()) == ran_empty.sum()
    for label, draining in {"sensor": 0, "draining: ": 1}.items():
        points = artist(figure.axes[0], label)
        theirs = sensors[(sensors["draining"] == draining) & ~ran_empty]
        np.testing.assert_allclose(points.get_offsets(), theirs[["x_m", "y_m"]])
        np.testing.assert_allclose(points.get_array(), 1e3 * theirs["net_power_w"])
        red, _, blue, _ = points.get_facecolors().T
        assert list(red > blue) == list(theirs["net_power_w"] < 0)


def test_the_floor_plan_takes_any_figure_of_the_sensors(troubled, cli):
    axes = plots.floor_plan(troubled, metric="on_time_share").axes[0]
    no_deadline = troubled.sensors.loc[[5, 6], ["x_m", "y_m"]]
    np.testing.assert_allclose(artist(axes, "no value").get_offsets(), no_deadline)
    assert f"under 99%: {(troubled.sensors['on_time_share'] < 0.99).sum()}" in legend(axes)
    words = ["plot", "floor-plan", troubled.folder, "--out", "plan.svg", "--metric"]
    assert cli(*words, "delay_max_s")[0] == 0
    assert "Longest delay (s)" in Path("plan.svg").read_text("utf-8")
    status, _, error = cli(*words, "net_power_min_w")
    assert status == 2 and "Did you mean net_power_w" in error


def test_each_class_stands_against_its_own_floor(troubled):
    axes = plots.batteries(troubled).axes[0]
    assert list(artist(axes, "leaky: floor").get_ydata()) == [2, 2]
    assert list(artist(axes, "alarm: floor").get_ydata()) == [10, 10]
    lowest_j = troubled.history("battery_j")[[0, 1, 2]].min(axis=1)
    np.testing.assert_allclose(artist(axes, "alarm: lowest").get_ydata(), 1e3 * lowest_j)


@pytest.mark.parametrize("tracing", [{"trace": "off"}, {"events": ["drop"]}])
def test_a_report_leads_with_packets_whatever_was_traced(tracing, troubled):
    page = report(netsim.run(TROUBLED, **tracing))
    assert titles(page) == titles(report(troubled))
    assert titles(page)[:3] == ["What became of the packets", "Delays", "Floor plan"]
    assert "Sensors short of energy" in titles(page)
    assert not {"Rate so far", "Rate backlog ΣY", "Control channel"} & set(titles(page))
    tiles = re.findall(r'class="tile (\w*)">(.*?)<b>', html.unescape(page.read_text("utf-8")))
    assert tiles == [
        ("failing", "Health"),
        ("failing", "Packets on time"),
        ("", "99th percentile of delay"),
        ("failing", "Draining sensors"),
        ("failing", "Worst sensor's net power"),
    ]


def test_full_buffers_keep_their_rates_beside_packets():
    sweep = run_sweep(MIXED, {"policy.w": [1]}, jobs=1)
    header = str(sweep).partition("By class\n")[2].splitlines()[0]
    assert "alarm.on_time_share" in header and "camera.min_rate" in header
    assert "alarm.min_rate" not in header
    page = report(sweep.result())
    assert "Rates of the sensors with full buffers" in titles(page)
    likely = np.percentile(sweep.result().sensors["rate"][3:], 5)
    assert f'"name":"{likely:#.3g}"' in page.read_text("utf-8")


def test_a_sweeps_tables_lead_with_packets_and_count_the_healthy_runs(swept):
    lines = str(swept).splitlines()
    names = ["on_time_share", "delay_p99_s", "draining_sensors", "net_power_min_w"]
    assert re.findall(r"[a-z]\w+_\w+", lines[3])[1:] == names
    runs = swept.runs
    healthy = runs["healthy"].eq(True).groupby(runs[swept.keys[0]]).sum().tolist()
    assert healthy[0] < healthy[1]
    assert [line[-6:] for line in lines[4:6]] == [f"{each} of 2" for each in healthy]
    assert f"{100 * runs['on_time_share'][:2].mean():.4g} ±" in lines[4]
    assert "reports_lost" in str(swept) and "orders_lost" not in str(swept)
    for text in (swept._repr_html_(), (swept.folder / "means.tex").read_text()):
        assert "Draining" in text and "net power" in text and "bit/s/Hz" not in text


def test_a_sweeps_figures_lead_with_packets_unless_a_rate_is_asked_for(swept, cli):
    overview = plots.curve(swept).axes
    assert [each.get_ylabel().partition(" (")[0] for each in overview] == [
        "Packets on time",
        "99th percentile of delay",
        "Draining sensors",
        "Worst sensor's net power",
    ]
    assert overview[0].dataLim.y1 <= 100
    assert swept.plot().axes[0].get_ylabel() == "Packets on time (%)"
    (asked,) = plots.curve(swept, metric="min_rate").axes
    assert asked.get_ylabel() == "Worst sensor's rate (bit/s/Hz)"
    metrics = "alarm.on_time_share,reports_lost"
    assert cli("plot", "curve", swept.folder, "--metric", metrics, "--out", "c.svg")[0] == 0
    drawn = Path("c.svg").read_text("utf-8")
    assert "Packets on time, alarm (%)" in drawn and "Reports lost" in drawn


def test_lost_messages_show_where_there_are_any(swept):
    result = swept.results()[0]
    reports, orders = plots.lost_messages(result).axes[0].lines
    assert reports.get_ydata().sum() == result.summary["reports_lost"] > 0
    assert not orders.get_ydata().any()
    assert "Control channel" in titles(report(result, out="r.html"))


def test_a_share_never_reads_as_better_than_it_is():
    on_time = labels.metric("on_time_share", [])
    assert [on_time.rounded(each, 3) for each in (1, 0.99996, 0.98996)] == [
        "100",
        "99.996",
        "98.996",
    ]
    assert not on_time.fails(float(np.mean([0.98, 1.0, 0.99])))


def test_figures_of_packets_say_why_they_cannot_be_drawn(run):
    with pytest.raises(InputError, match="have no traffic"):
        plots.fates(run(SMALL, slots=2))
    quiet = run(SMALL, slots=2, traffic=PoissonTraffic(rate_hz=1e-6, deadline_s=1))
    with pytest.raises(InputError, match="no packet arrived"):
        plots.delay_distribution(quiet)
    assert titles(report(quiet))[0] == "Floor plan"


def test_an_earlier_releases_run_shows_the_fates_that_it_kept():
    stored = [netsim.load(DATA / "format1" / name) for name in ("run", "run-1.1")]
    (old,) = [each for each in stored if "packets_arrived" in each.summary]
    assert legend(plots.fates(old).axes[0])[0] == f"delivered: {old.summary['packets_delivered']}"
    with pytest.raises(InputError, match="netsim rerun"):
        plots.delay_distribution(old)
    assert titles(report(old, out="old.html"))[0] == "What became of the packets"


def spread(run):
    return np.ptp(run.sensors["battery_end_j"])


SPREAD = netsim.Metric(function=spread, label="Gap between batteries", unit="J", by_class=True)


def test_a_figure_that_is_only_declared_shows_everywhere(monkeypatch):
    scenario = MIXED.with_values(metrics=[SPREAD])
    sweep = run_sweep(scenario, {"policy.w": [1, 10]}, out="study", jobs=1)
    result = sweep.results()[0]
    assert sweep.means("alarm.spread")["alarm.spread"][0] == np.ptp(
        result.sensors["battery_end_j"][:3]
    )
    label = plots.curve(sweep, metric="alarm.spread").axes[0].get_ylabel()
    assert re.fullmatch(r"Gap between batteries, alarm \([mµ]J\)", label)
    assert f'<option value="alarm.spread">{label}<' in report(sweep).read_text("utf-8")
    assert "<td>Gap between batteries<td>spread<td>" in report(result).read_text("utf-8")
    assert "spread,Gap between batteries,J" in export(sweep, "u.csv", table="units").read_text()
    assert "Gap between" in export(sweep, "t.tex", metrics=["spread"]).read_text()

    monkeypatch.setattr(headlines, "DEADLINES", headlines.Headline(("spread",)))
    assert "Paired differences of spread" in str(load_sweep("study"))
    assert "Gap between" in export(sweep, "t.tex").read_text()
    assert "Gap between batteries<b>" in report(result).read_text("utf-8")


def test_the_headlines_name_declared_figures():
    kinds = (headlines.DEADLINES, headlines.PACKETS, headlines.FULL_BUFFERS)
    names = {name for kind in kinds for name in kind.main + kind.more} | set(headlines.CONTROL)
    assert names <= shipped.BY_NAME.keys()
