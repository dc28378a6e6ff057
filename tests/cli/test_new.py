"""Starting a scenario from another."""

from pathlib import Path

import pytest

import netsim
from netsim.catalog import SHIPPED
from netsim.cli import main
from netsim.parameters.description import describe

NAMES = sorted(path.stem for path in SHIPPED.glob("[!_]*.py"))


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_a_shipped_scenario_is_that_scenario(name):
    assert main(["new", "mine", "--from", name]) == 0
    copy = netsim.load_scenario("mine")
    assert copy.name == "mine"
    assert describe(copy.with_values(name=name)) == describe(netsim.load_scenario(name))


def test_a_data_file_that_is_there_already_is_kept(capsys):
    edited = "rf_dbm,efficiency\n-20,0.1\n0,0.5\n"
    Path("site_harvester.csv").write_text(edited)
    assert main(["new", "mine.py", "--from", "warehouse"]) == 0
    assert "existing site_harvester.csv, which differs" in capsys.readouterr().err
    assert Path("site_harvester.csv").read_text() == edited


def test_an_unknown_source_writes_nothing(capsys):
    assert main(["new", "mine", "--from", "warehous"]) == 2
    assert "Did you mean warehouse" in capsys.readouterr().err
    assert not Path("scenarios").exists()


def test_the_plain_template_says_that_its_hardware_is_ideal(capsys):
    main(["new", "mine"])
    scenario = netsim.load_scenario("mine")
    power_w = scenario.radio.antennas * scenario.radio.downlink_power_w
    for text in (capsys.readouterr().out, Path("scenarios/mine.py").read_text("utf-8")):
        assert f"{power_w:g} W" in text and "perfect" in text
