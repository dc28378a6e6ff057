import io
import json

import numpy as np
from support import SMALL

import netsim
from netsim.analysis import plots, report
from netsim.sweep import run_sweep

HOSTILE = '<script>alert(1)</script><img src="x" onerror="alert(2)"> $\\x$'


def test_static_plots_show_the_runs_data(run):
    runs = [run(SMALL, name=HOSTILE), run(SMALL, policy="greedy", traffic="poisson", name="_plain")]
    for name in plots.__all__:
        getattr(plots, name)(*runs).savefig(io.BytesIO(), dpi=30)
    np.testing.assert_allclose(
        plots.rates(runs[0]).axes[0].lines[0].get_ydata(), runs[0].slots["min_rate"]
    )


def test_the_report_of_100000_slots_stays_under_10_mb(run):
    result = run(SMALL, None, "off")
    long = result.slots.iloc[np.arange(100_000) % 60].assign(queue_bits=0, slot=range(100_000))
    long.to_csv(result.folder / "slots.csv", index=False)
    (result.folder / "summary.json").write_text(json.dumps({**result.summary, "slots": 100_000}))
    assert len(netsim.load(result.folder).slots) == 100_000
    assert report(result.folder).stat().st_size < 10e6


def test_the_report_draws_offline_and_names_stay_text(run, browse):
    page = browse(report(run(SMALL, name=HOSTILE), run(SMALL, {"policy.w": 77}, name="b")))
    assert (
        page.locator("div.plot").count()
        == page.locator("div.plot:has(.js-line, .point, .hm image)").count()
        == 10
    )
    assert page.locator("th").nth(1).inner_text() == HOSTILE and page.locator("img").count() == 0
    assert page.locator(".legendtext", has_text="<script>alert(1)</script>").count() > 0
    assert page.locator("tr", has_text="policy.w").first.inner_text().split() == [
        "policy.w",
        "10",
        "77",
    ]

    rates = page.locator("div.plot").nth(2)
    rates.scroll_into_view_if_needed()
    box = rates.locator(".js-line").first.evaluate(
        "line => { const p = line.getPointAtLength(300).matrixTransform(line.getScreenCTM()); "
        "return [p.x, p.y] }"
    )
    page.mouse.move(*box)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.move(box[0] + 90, box[1] + 40, steps=3)
    page.mouse.up()
    assert rates.evaluate("plot => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0]") < 6


def test_a_floor_plan_takes_the_colours_of_any_figure_from_a_menu(run, browse):
    tags = netsim.SensorClass(name="b", sensors=range(5))
    traffic = netsim.devices.PoissonTraffic(deadline_s=1)
    result = run(SMALL, {"deployment.sensors": 120}, traffic=traffic, classes=[tags], slots=10)
    page = browse(report(result))
    assert page.locator(".tile").first.inner_text().startswith("Health\nFailing")
    assert page.locator("#choice").input_value() == "net_power_w"
    page.select_option("#choice", "packets_arrived")
    plan = page.locator("section", has=page.locator("#choice")).locator("div.plot")
    sensors = plan.evaluate("plot => plot.data.find(each => each.name == 'sensor')")
    assert sensors["marker"]["color"] == result.sensors["packets_arrived"].tolist()
    np.testing.assert_allclose(sensors["x"], result.sensors["x_m"], rtol=1e-6)
    assert sensors["text"][4:6] == ["sensor 4 (b)", "sensor 5 (others)"]
    assert page.locator("div.plot").count() == page.locator("div.plot:has(.main-svg)").count()


def test_a_sweeps_report_switches_its_metric(browse):
    sweep = run_sweep(SMALL.with_values(name=HOSTILE), {"policy.w": [1, 10]}, repeat=2, jobs=1)
    page = browse(report(sweep))
    assert report(sweep, out="a.html").read_bytes() == sweep.report("b.html").read_bytes()
    assert page.locator(".errorbar").count() == 2 and HOSTILE in page.locator("h1").inner_text()
    page.select_option("#choice", "wpt_share")
    shown = page.locator("div.plot").first.evaluate("plot => plot.data[0].y")
    np.testing.assert_allclose(shown, 100 * sweep.means("wpt_share")["wpt_share"], rtol=1e-6)
