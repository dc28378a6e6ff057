"""The replay in a run's report, against the sensors' own events and hand-made runs."""

import shutil

import numpy as np
import pytest
from support import ROOT, SMALL

import netsim
from netsim import Control, SensorClass
from netsim.analysis import report
from netsim.analysis.plotting.shown_run import ShownRun
from netsim.analysis.report import replay_frames
from netsim.analysis.report.floor_replay import add_replay
from netsim.analysis.report.page import Page
from netsim.analysis.report.replay_frames import Frames, Mark
from netsim.deployment import Hall, Listed
from netsim.policies import Decision

HOSTILE = "</script><img src=x onerror=alert(1)>"


def frames_of(result):
    frames = Frames(ShownRun(result, ""))
    frames.read_trace()
    return frames


def having(frames, frame, mark):
    return frames.sensors[frames.marks[frame] & mark > 0].tolist()


def text_of(result):
    page = Page("")
    add_replay(page, ShownRun(result, ""))
    return page.fragment()


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"control": Control(order_delay_s=0.4, order_loss=0.3)},
        {"access": "aloha", "policy": "deadline", "traffic": "poisson", "traffic.rate_hz": 2},
    ],
)
def test_the_senders_are_those_that_transmitted(run, values):
    result = run(SMALL, values, slots=30)
    frames = frames_of(result)
    sent = result.trace(event="transmit")
    assert frames.edges == list(range(31)) and len(sent) > 10
    for slot in range(30):
        nodes = sent["node"][(sent["slot"] == slot) & (sent["energy_j"] > 0)]
        assert having(frames, slot + 1, Mark.SENDS) == sorted(int(each[7:]) for each in nodes)
    np.testing.assert_allclose(frames.share * 0.3, result.history())


def held(state):
    return Decision(delta=1, theta=[state.slot // 700], slots=700)


@pytest.mark.parametrize("trace", ["slots", "sensors"])
def test_a_stretch_shows_the_decision_that_held(run, trace):
    frames = frames_of(run(SMALL, None, trace, policy=held, slots=2100))
    assert {700, 1400, 2100} < set(frames.edges) and len(frames.edges) < 10
    for frame, edge in list(enumerate(frames.edges))[1:]:
        assert having(frames, frame, Mark.IS_TARGET) == [(edge - 1) // 700]


def test_frames_are_bounded_and_keep_the_weakest_sensors_and_brief_failures(run, monkeypatch):
    def blink(network):
        yield network.wait(0.4)
        network.fail_ap(3)
        yield network.wait(0.2)
        network.recover_ap(3)

    def in_turn(state):
        return Decision(delta=0, theta=[state.slot % 12])

    monkeypatch.setattr(replay_frames, "_MOST_FRAMES", 3)
    monkeypatch.setattr(replay_frames, "MOST_SENSORS", 6)
    charges_j = [0.2] * 9 + [0.1] * 3
    result = run(SMALL, {"battery.initial_j": charges_j}, policy=in_turn, processes=[blink])
    frames = frames_of(result)
    assert frames.edges == [0, 20, 40, 60]
    assert frames.sensors.tolist() == [0, 4, 8, 9, 10, 11]
    assert np.argwhere(frames.failed).tolist() == [[1, 3]]
    assert having(frames, 3, Mark.SENDS) == [11] and having(frames, 3, Mark.SENT) == [4, 8, 9, 10]
    assert "It shows 6 of the 12 sensors" in text_of(result)


def test_the_page_says_what_is_left_out(run):
    result = run(SMALL, None, "off", slots=8)
    assert "targets are left out, since" in text_of(result)
    partly = netsim.rerun(result, slots=(2, 3), trace="slots")
    assert [each is not None for each in frames_of(partly).activity[1:6]] == [0, 0, 1, 1, 0]
    assert "left out outside the traced slots" in text_of(partly)
    (partly.folder / "trace.jsonl").write_text("rubbish\n")
    assert "the trace is unreadable" in text_of(partly)
    (partly.folder / "history.bin").unlink()
    assert "cannot be replayed" in text_of(partly)


@pytest.mark.parametrize("name", ["run", "run-1.1", "run-1.2"])
def test_a_run_of_an_older_release_is_replayed(name):
    result = netsim.load(shutil.copytree(ROOT / "tests/data/format1" / name, name))
    frames = frames_of(result)
    assert [each.charges for each in frames.activity[1:]] == result.slots["delta"].tolist()
    assert "replay-slider" in text_of(result) and "left out" not in text_of(result)


def test_the_slider_and_the_button_move_through_the_run(run, browse):
    def events(network):
        yield network.wait(0.4)
        network.fail_ap(1)
        network.move(0, (15, 5))
        network.leave(2)

    hall = Hall(
        width_m=20,
        depth_m=10,
        access_points=2,
        sensor_layout=Listed([(2, 2), (10, 8), (18, 8)]),
        walls=[(8, 0, 8, 6, HOSTILE)],
        wall_db={"*": 5},
    )
    result = run(
        SMALL,
        {"battery.initial_j": 0.2},
        deployment=hall,
        policy=lambda state: Decision(delta=state.slot % 2, theta=[0]),
        classes=[SensorClass(name="cart", sensors=[0])],
        processes=[events],
        slots=4,
    )
    page = browse(report(result))
    status = page.locator("#replay-status")
    legend = page.locator("#replay-legend").inner_text()
    assert status.inner_text() == "The start" and "cart" in legend and HOSTILE in legend

    canvas = page.locator("#replay-map canvas")

    def pointed_at(x_m, y_m):
        box = canvas.bounding_box()
        scale = (box["height"] - 80) / 10
        canvas.hover(position={"x": 40 + x_m * scale, "y": 40 + (10 - y_m) * scale})
        return page.locator("#replay-hover").inner_text()

    assert pointed_at(2, 2) == "Sensor 0 (cart) at (2.0, 2.0) m has about 200 mJ."
    first_picture = canvas.evaluate("canvas => canvas.toDataURL()")
    page.locator("#replay-slider").fill("1")
    assert status.inner_text() == "0.2 s, the end of slot 0; uplink, with 1 sender"
    assert canvas.evaluate("canvas => canvas.toDataURL()") != first_picture

    page.click("#replay-play")
    page.wait_for_selector("#replay-status:has-text('slot 3')")
    assert status.inner_text().endswith("charging, with 1 target; 1 sensor absent; 1 AP failed")
    assert page.locator("#replay-play").inner_text() == "Play"
    assert pointed_at(15, 5).startswith("Sensor 0 (cart) at (15.0, 5.0) m")
