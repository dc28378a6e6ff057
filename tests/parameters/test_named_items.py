"""Dotted paths into a tuple of named parts."""

import json

import pytest

from netsim import Battery, InputError
from netsim.cli.options import items
from netsim.devices import PeriodicTraffic, PoissonTraffic, Traffic, traffic
from netsim.engine.own_code import _graft
from netsim.parameters.description import code_parts, describe, flatten, rebuild
from netsim.parameters.fields import SHIPPED, Params, part
from netsim.parameters.paths import change, paths
from netsim.parameters.sharing import Edits
from netsim.sweep.identity import own_parts


class Group(Params):
    name: str
    sensors: object = range(3)
    battery: Battery | None = part(None, Battery)
    traffic: Traffic | None = part(None, Traffic, traffic.NAMED)
    rule: object = part(None)


class Owner(Params):
    battery: Battery = part(Battery(), Battery)
    groups: tuple = ()


OWNER = Owner(
    groups=(Group(name="fire-alarm", traffic=PoissonTraffic()), Group(name="meter", sensors=(3, 4)))
)


@pytest.fixture(autouse=True)
def as_if_shipped(monkeypatch):
    monkeypatch.setitem(SHIPPED, "Group", Group)
    monkeypatch.setitem(SHIPPED, "Owner", Owner)


def test_an_item_is_changed_by_its_name_and_keeps_its_place():
    values = {
        "groups.meter.traffic.period_s": "500ms",
        "groups.meter.traffic": "periodic",
        "groups.fire-alarm.traffic.rate_hz": "2",
        "groups.fire-alarm.sensors": "range(5, 9)",
    }
    assert change(OWNER, values).groups == (
        Group(name="fire-alarm", sensors=range(5, 9), traffic=PoissonTraffic(rate_hz=2)),
        Group(name="meter", sensors=(3, 4), traffic=PeriodicTraffic(period_s=0.5)),
    )


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("groups.fire-alram.traffic.rate_hz", "Did you mean groups.fire-alarm.traffic.rate_hz"),
        ("groups.fire-alarm.traffic.rate", "Did you mean groups.fire-alarm.traffic.rate_hz"),
        ("fire-alarm.traffic.rate_hz", "Did you mean groups.fire-alarm.traffic.rate_hz"),
        ("groups.meter.traffic.rate_hz", "also set groups.meter.traffic=periodic"),
    ],
)
def test_a_wrong_path_is_told_the_right_one(key, message):
    with pytest.raises(InputError, match=message):
        change(OWNER, {key: 1})


def test_the_listing_has_every_path_and_its_values_can_be_typed():
    flat = flatten(describe(OWNER))
    assert list(flat) == paths(OWNER)
    assert flat["groups"] == ["fire-alarm", "meter"]
    assert flat["groups.fire-alarm.sensors"] == "range(0, 3)"
    assert items("range(0, 3), [1,2],4") == ["range(0, 3)", "[1,2]", "4"]


def test_a_range_is_stored_as_data_and_not_as_code():
    stored = json.loads(json.dumps(describe(OWNER)))
    assert rebuild(stored, None) == OWNER
    assert not list(code_parts(stored)) and not list(own_parts(OWNER))


def test_an_items_own_code_is_found_again_by_the_items_name():
    def rule(share=0.5):
        return share

    stored = describe(change(OWNER, {"groups.meter.rule": rule, "groups.meter.rule.share": 0.25}))
    assert list(code_parts(stored)) == ["groups.meter.rule"]
    donor = _graft(None, stored, ["groups", "meter", "rule"], rule, Edits())
    assert rebuild(stored, None, donor).groups[1].rule() == 0.25
