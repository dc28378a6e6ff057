"""A week of a quiet warehouse, whose tags also harvest its light by day."""

from netsim import load_scenario
from netsim.devices import PeriodicTraffic, RecordedPower
from netsim.policies import Deadline
from netsim.units import day, hour, minute, mJ, uW

# The week begins at midnight. From 7:00 to 19:00 a tag's small solar cell gives 2 µW.
light = RecordedPower([[0, 0], [7 * hour, 2 * uW], [19 * hour, 0]], repeat_s=day, gaps="hold")

scenario = load_scenario("warehouse").with_values(
    {"deployment.access_points": 9, "battery.initial_j": 1.5 * mJ, "device.ambient_w": light},
    traffic=PeriodicTraffic(period_s=5 * minute, packet_bits=200, deadline_s=minute),
    classes=[],
    policy=Deadline(hold=True),
    duration_s=7 * day,
    trace="slots",
    name="warehouse_week",
)
