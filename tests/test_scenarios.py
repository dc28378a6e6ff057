import pytest
from support import cases

import netsim
from netsim.analysis import audit

EXPECTED = cases("scenario_results.json")


@pytest.mark.parametrize("name", EXPECTED)
def test_a_shipped_scenario_keeps_its_results_and_passes_the_audit(run, name):
    """Scheduling amplifies rounding: another machine takes another path, whose averages differ by a
    few percent.
    """
    due = dict(EXPECTED[name])
    result = run(netsim.load_scenario(name), due.pop("set", None), slots=due["slots"])
    assert result.summary["wpt_share"] == pytest.approx(due.pop("wpt_share"), rel=0.2)
    assert {key: result.summary[key] for key in due} == pytest.approx(
        due, rel=0.12 if name == "hall50m" else 0.06
    )
    assert audit(result).violations == []


@pytest.mark.parametrize("receiver", ["mf", "lsfd"])
@pytest.mark.parametrize("link", ["asymptotic", "refined", "exact", "fading"])
def test_the_papers_hall_runs_under_each_model_and_receiver(run, link, receiver):
    values = {"link.model": link, "link.receiver": receiver, "link.planner": "asymptotic"}
    result = run(netsim.load_scenario("hall50m"), values, "full", slots=20)
    assert (
        audit(result).violations == [] and 2.5 < result.trace(event="transmit")["rate"].median() < 4
    )


def test_a_copy_of_the_depot_is_healthy_in_the_dark_and_within_its_limits(run, cli):
    assert cli("new", "mine", "--from", "depot")[0] == 0
    result = run(netsim.load_scenario("mine"), {"device.ambient_w": 0}, "off", slots=1000)
    assert result.summary["healthy"] is True
    assert result.summary["label.downlink.on_time_share"] == 1
    assert not any("limits." in each for each in result.summary["warnings"])
    assert result.sensors.index[result.sensors["moves"] > 0].tolist() == list(range(6))
