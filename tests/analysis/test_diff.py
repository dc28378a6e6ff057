import shutil

import numpy as np
import pytest
from support import DATA, SMALL

import netsim
from netsim.analysis import Difference, diff
from netsim.policies import Decision

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")


def in_turns(state, odd_slot=-1, odd_xi=0.02):
    """Three sensors a slot. In the odd slot, the second of them has another power."""
    theta = (3 * state.slot + np.arange(3)) % 12
    xi = [0.01, odd_xi if state.slot == odd_slot else 0.01, 0.01]
    return Decision(delta=0, theta=theta, xi=xi, reasons={"odd_slot": odd_slot})


TURNS = SMALL.with_values(policy=in_turns, slots=30)
PACKETS = SMALL.with_values(
    {"traffic": "periodic", "traffic.period_s": 0.4, "traffic.synchronised": True}, slots=20
)


@pytest.mark.parametrize(
    "levels", [("sensors", "sensors"), ("full", "slots"), ("off", "full"), ("off", "off")]
)
def test_the_trace_level_makes_no_difference(run, cli, levels):
    first, second = (run(PACKETS, {"control.order_loss": 0.2}, level) for level in levels)
    status, out, _ = cli("diff", first.folder, second.folder)
    assert status == 0 and out.startswith("They ran alike: 20 slots") and "No setting" in out


def test_notes_reasons_and_settings_without_effect_leave_runs_alike(run, cli):
    def remark(network):
        yield network.wait(1)
        network.note("hello")

    first = run(TURNS)
    second = run(TURNS, {"policy.odd_slot": 99}, processes=[remark], warmup_slots=5)
    difference = diff(first, second)
    assert difference.alike and difference.settings["policy.odd_slot"] == (-1, 99)
    assert difference.settings.keys() == {"policy.odd_slot", "processes", "warmup_slots"}
    assert cli("run", "site_files", "--slots", 5, "--events", "transmit", "--out", "a")[0] == 0
    assert cli("run", "site_files", "--slots", 5, "--events", "harvest", "--out", "b")[0] == 0
    assert set(netsim.load("a").trace()["event"]) == {"transmit"} and diff("a", "b").alike
    assert cli("rerun", "a", "--events", "broadcast", "--out", "c")[0] == 0
    assert set(netsim.load("c").trace()["event"]) == {"broadcast"}


@pytest.mark.parametrize(
    ("level", "node", "words"),
    [
        ("sensors", "cpu", "its broadcast has xi[1] = 0.01 against 0.02"),
        ("slots", "cpu", "its broadcast has xi[1] = 0.01 against 0.02"),
        ("off", "sensor/3", "after slot 17"),  # whose rate the stronger neighbour lowers
    ],
)
def test_it_finds_the_first_slot_and_node(run, cli, level, node, words):
    first = run(TURNS)
    second = run(TURNS, {"policy.odd_slot": 17}, level)
    status, out, _ = cli("diff", first.folder, second.folder)
    assert status == 1 and out.startswith(f"They part in slot 17, at {node}: ") and words in out
    assert out.splitlines()[-1].split() == ["policy.odd_slot", "-1", "17"]
    assert ("netsim rerun RUN --slots :17" in out) == (level != "sensors")


def test_a_thinned_history_still_gives_the_very_slot(run):
    first, second = (run(TURNS, {"policy.odd_slot": n}, "off", slots=700) for n in (-1, 17))
    difference = diff(first, second)
    assert (difference.slot, difference.node) == (17, "sensor/3")
    assert "after slot 19" in difference.detail and "another may differ first" in str(difference)


def test_a_cause_comes_before_its_effects(run):
    def blackout(network):
        yield network.wait(1.1)
        network.fail_ap(2)

    for level in ("off", "sensors"):
        difference = diff(run(SMALL, None, level), run(SMALL, None, level, processes=[blackout]))
        assert (difference.slot, difference.node) == (5, "ap/2")
    lossy = run(SMALL, {"control.order_loss": 0.01})
    lost = next(lossy.events(event="order_lost"))
    difference = diff(lossy, run(SMALL))
    assert (difference.slot, difference.node) == (lost["slot"], lost["node"])
    assert difference.detail == "only the first has its order_lost"
    poorer = run(SMALL, {"battery.initial_j": [0.01] * 11 + [0.005]})
    assert "at sensor/11: its battery_j at the start is 0.005" in str(diff(poorer, run(SMALL)))


def test_rounding_is_told_from_a_real_difference(run):
    nudged = run(TURNS, {"policy.odd_slot": 3, "policy.odd_xi": 0.01 * (1 + 1e-13)})
    assert diff(run(TURNS), nudged).notes == ["They differ by no more than rounding."]
    difference = diff(run(TURNS, {"policy.odd_slot": 9}), nudged)
    assert difference.slot == 3 and "larger difference is in slot 9" in difference.notes[0]


def test_runs_of_other_lengths_or_sizes(run):
    whole = run(PACKETS)  # a packet arrives on the edge at which the shorter runs end
    for shorter in (run(PACKETS, slots=8), netsim.run(PACKETS, until=lambda s: s.slot == 8)):
        difference = diff(whole, shorter)
        assert difference.slot == 8 and difference.detail.startswith("the second ends there")
    difference = diff(whole, run(PACKETS, {"deployment.sensors": 10}))
    assert (difference.alike, difference.slot, difference.node) == (False, 0, "sensor/10")
    assert difference.settings == {"deployment.sensors": (12, 10)}


@pytest.mark.parametrize("name", ["run", "run-1.1"])
def test_an_older_releases_folder_compares_without_its_missing_settings(name):
    old = shutil.copytree(DATA / "format1" / name, "old")
    assert diff(old, old).alike
    assert diff(old, netsim.rerun(old)).settings == {}


def test_a_damaged_run_is_refused_and_text_stays_text(run, cli):
    first = run(TURNS)
    path = run(TURNS).folder / "trace.jsonl"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:20]))
    status, _, error = cli("diff", first.folder, path.parent)
    assert status == 2 and "is cut short before slot 5" in error
    assert cli("diff", first.folder, "nowhere")[0] == 2
    difference = Difference(True, settings={"name": ("<b>", "\x1b[2J")})
    assert "<b>" not in difference._repr_html_() and "\x1b" not in str(difference)
