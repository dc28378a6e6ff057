"""Quantities that are equal in different units are one number, and trip no limit."""

from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim import Battery, InputError, Scenario
from netsim.deployment import Hall, Listed, RecordedTracks
from netsim.devices import MeasuredHarvester
from netsim.units import from_si, mJ, parse_quantity, uJ


@given(st.integers(1, 10**7))
def test_a_typed_quantity_is_the_nearest_float_in_every_unit(n):
    spellings = [f"{n}uJ", f"{n}000nJ", f"{n // 1000}.{n % 1000:03}mJ", f"{n}e-6J"]
    assert {parse_quantity("floor_j", text) for text in spellings} == {float(Fraction(n, 10**6))}


@pytest.mark.parametrize(
    ("key", "spellings", "right"),
    [
        ("power_w", "-20dBm -50dBW 10uW 0.01mW", 1e-5),
        ("power_w", "-40dBm 100nW", 1e-7),
        ("power_w", "0.1dBm -29.9dBW", 10**0.01 * 1e-3),
        ("slot_s", "0.07h 4.2min 252s 252000ms", 252),
        ("repeat_s", "1d 24h", 86400),
        ("floor_j", "1e99999999999999999999mJ", float("inf")),
    ],
)
def test_levels_and_long_times(key, spellings, right):
    assert {parse_quantity(key, text) for text in spellings.split()} == {right}


def test_long_times_are_for_times_alone():
    assert from_si(5400, "s", "h") == 1.5
    with pytest.raises(InputError, match="is in m"):
        parse_quantity("side_m", "5min")


@pytest.mark.parametrize("name", ["floor_j", "initial_j", "restart_j"])
def test_a_charge_that_is_the_capacity_but_for_rounding_is_the_capacity(name):
    assert 0.1 * mJ > 100 * uJ
    values = {"capacity_j": 100 * uJ, "floor_j": 0}
    assert getattr(Battery(**values | {name: 0.1 * mJ}), name) == 100 * uJ
    with pytest.raises(InputError, match="is above"):
        Battery(**values | {name: 0.1001 * mJ})


def test_a_file_in_other_units_may_reach_a_limit():
    corner = pd.DataFrame({"sensor": [0], "time_s": [0], "x_cm": [1010], "y_cm": [1020]})
    assert 1020 * 0.01 > 10.2
    hall = Hall(width_m=10.1, depth_m=10.2, access_points=1, sensor_layout=Listed(corner))
    Scenario(deployment=hall, mobility=RecordedTracks(corner), policy="priced")
    assert hall.build(1).sensor_positions_m[0, 1] == pytest.approx(10.2)
    lossless = MeasuredHarvester(pd.DataFrame({"rf_uw": [100, 1000], "dc_mw": [0.1, 1]}))
    assert lossless(1e-4) == pytest.approx(1e-4)
