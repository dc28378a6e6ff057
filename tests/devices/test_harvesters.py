"""A harvester's own code is what runs, and it says where it holds."""

import numpy as np
import pytest
from support import SMALL

from netsim.analysis import audit
from netsim.devices import LinearHarvester, MeasuredHarvester, harvesters

CURVE = [[1e-4, 2e-5], [1e-2, 6e-3]]


def diode(rf_w):
    return 0.5 * rf_w**2 / (rf_w + 1e-3)


@pytest.mark.parametrize("name", harvesters.NAMED)
def test_a_subclass_runs_its_own_code(run, name):
    class Own(harvesters.NAMED[name]):
        def __call__(self, rf_w):
            return diode(rf_w)

    scenario = SMALL.with_values(policy="priced", slots=12)
    own = run(scenario, {"device.harvester": Own(CURVE) if name == "measured" else Own()})
    plain = run(scenario, {"device.harvester": diode})
    assert own.sensors["harvested_j"].sum() > 0
    assert own.summary["fingerprint"] == plain.summary["fingerprint"]
    assert audit(own).passed


def test_a_curve_warns_of_sensors_outside_it():
    class Extended(MeasuredHarvester):
        def __call__(self, rf_w):
            return diode(rf_w)

    measured = MeasuredHarvester(CURVE)
    assert harvesters.range_warnings(measured, np.array([0, 1e-4, 1e-2]), str) == []
    peak_rf_w = np.array([0, 1e-5, 5e-5, 1e-3, 0.1])
    above, under = harvesters.range_warnings(measured, peak_rf_w, str)
    assert "1 sensor received up to 20.0 dBm" in above and "ends at 10.0 dBm" in above
    assert "2 sensors never received the −10.0 dBm" in under
    for unlimited in (Extended(CURVE), LinearHarvester(), diode):
        assert harvesters.range_warnings(unlimited, peak_rf_w, str) == []
