"""A depot from a drawing: an L-shaped floor with racks, a cold room, forklifts and 400 tags.

The run covers five minutes from midnight, when there is no daylight. That is less than the light's
period, so its verdict on health is "unknown" unless it finds a fault. No tag's store lasts through
a night, so the site must be healthy in the dark. To test that, add `--set device.ambient_w=0`.
"""

from netsim import Battery, Device, Link, Radio, Scenario, SensorClass
from netsim.deployment import Hall, IndoorFactory, Listed, RandomWaypoints, Zone
from netsim.devices import MeasuredHarvester, PeriodicTraffic, PoissonTraffic, RecordedPower
from netsim.policies import Deadline
from netsim.units import MHz, dbm, kHz, mJ, uJ, uW

HOUR_S = 3600

forklifts = range(0, 6)  # these come first, since the mobility moves the first sensors
alarms = range(6, 56)
thermometers = range(56, 80)
labels = range(80, 400)

# The racks of the drawing are 12 m by 2.2 m. Each has labels at two heights on both long sides.
rack_corners_m = [(x, y) for y in (4, 10, 16, 22) for x in (4, 16)] + [(18, 29), (18, 35)]
shelves_m = [
    (x + 0.75 + 1.5 * bay, y + side_m, height_m)
    for x, y in rack_corners_m
    for side_m in (-0.05, 2.25)
    for bay in range(8)
    for height_m in (1.0, 2.0)
]

# The APs hang from some of the mounting points, which are counted from 0.
mounting_points_m = Listed("depot_mounting_points.csv").positions_m
in_use = [2, 4, 11, 14, 27, 32, 34, 36, 49, 50, 54, 58, 62, 66, 67]

# What a solar cell of a few cm² gives under the roof lights, from each hour of the day on.
daylight_uw = {0: 0, 7: 1, 9: 3, 11: 5, 14: 3, 16: 1, 18: 0}
daylight = RecordedPower(
    [(hour * HOUR_S, power * uW) for hour, power in daylight_uw.items()],
    repeat_s=24 * HOUR_S,
    gaps="hold",
)

scenario = Scenario(
    deployment=Hall(
        width_m=60,
        depth_m=40,
        outline_m="depot.dxf:CONCRETE",
        walls="depot.dxf",
        # CONCRETE and PLASTERBOARD have their default losses. The first two here are guesses,
        # which a survey should replace, and the last two layers are areas and no walls.
        wall_db={"STEEL": 30, "RACK": 3, "COLD_ROOM": 0, "LANES": 0},
        # The walls and the racks stand for the clutter, so the path loss is that in line of sight.
        propagation=IndoorFactory(kind="sh", sight="los", carrier_hz=915 * MHz),
        ap_layout=Listed(mounting_points_m[in_use]),
        ap_height_m=6,
        sensors=400,
        sensor_height_m=1.5,
        zones=[
            Zone(name="lanes", sensors=forklifts, outline_m="depot.dxf:LANES", height_m=2.2),
            Zone(name="floor", sensors=alarms, outline_m="depot.dxf:CONCRETE", layout="grid"),
            Zone(name="cold", sensors=thermometers, outline_m="depot.dxf:COLD_ROOM", layout="grid"),
            Zone(
                name="racks",
                sensors=labels,
                outline_m="depot.dxf:CONCRETE",
                layout=Listed(shelves_m),
            ),
        ],
    ),
    mobility=RandomWaypoints(moving=len(forklifts), speed_mps=2, pause_s=20, step_m=2),
    # A full beam of four antennas at 0.25 W has 4 W EIRP.
    radio=Radio(
        antennas=4,
        downlink_power_w=0.25,
        bandwidth_hz=200 * kHz,
        slot_s=0.1,
        pilot_symbols=20,
        pilot_power_w=10 * uW,
        uplink_power_w=100 * uW,
    ),
    limits="us",
    battery=Battery(capacity_j=3 * mJ, floor_j=0.3 * mJ, initial_j=0.35 * mJ),
    device=Device(
        harvester=MeasuredHarvester("site_harvester.csv"),
        ambient_w=daylight,
        pay_for_pilots=True,
        circuit_power_w=50 * uW,
        sleep_power_w=0.5 * uW,
        decoder_noise_w=dbm(-50),  # a guess for an envelope detector
    ),
    classes=[
        SensorClass(
            name="forklift",
            sensors=forklifts,
            traffic=PeriodicTraffic(period_s=15, packet_bits=200, deadline_s=5),
            # These start full, so the policy keeps them level while their harvest comes and goes.
            battery={"capacity_j": 1 * mJ, "initial_j": 1 * mJ},
        ),
        SensorClass(
            name="alarm",
            sensors=alarms,
            traffic=PoissonTraffic(rate_hz=1 / 100, packet_bits=200, deadline_s=1),
        ),
        SensorClass(
            name="thermometer",
            sensors=thermometers,
            traffic=PeriodicTraffic(period_s=60, packet_bits=200, deadline_s=10),
            device={"ambient_w": 0},  # the cold room has no daylight
        ),
        SensorClass(
            name="label",
            sensors=labels,
            traffic=PeriodicTraffic(period_s=100, packet_bits=200, deadline_s=30),
            # Each label gets an update of its stock count every 100 s, which costs it 5 µJ.
            downlink_traffic=PeriodicTraffic(
                period_s=100, packet_bits=800, deadline_s=20, packet_j=5 * uJ
            ),
        ),
    ],
    link=Link(model="refined", energy="received", budget="every-slot", phase_error_deg=20),
    policy=Deadline(),
    slots=3000,
)
