"""A warehouse in which APs of 1 W power battery-free tags, whose packets have deadlines.

Eight APs at 915 MHz serve 300 tags. Thirty tags send alarms at random times, which are due within 1
s. The others send a report every minute, which is due within 10 s.
"""

from netsim import Battery, Device, Link, Radio, Scenario, SensorClass
from netsim.deployment import Hall, IndoorFactory
from netsim.devices import MeasuredHarvester, PeriodicTraffic, PoissonTraffic
from netsim.policies import Deadline
from netsim.units import MHz, kHz, mJ, uW

alarms = PoissonTraffic(rate_hz=1 / 60, packet_bits=200, deadline_s=1)
reports = PeriodicTraffic(period_s=60, packet_bits=200, deadline_s=10)

scenario = Scenario(
    deployment=Hall(
        width_m=60,
        depth_m=40,
        access_points=8,
        sensors=300,
        ap_height_m=6,
        sensor_height_m=1.5,
        propagation=IndoorFactory(kind="sh", carrier_hz=915 * MHz),
    ),
    # A full beam of four antennas at 0.25 W has 4 W EIRP, the usual limit in the US.
    radio=Radio(
        antennas=4,
        downlink_power_w=0.25,
        bandwidth_hz=200 * kHz,
        slot_s=0.1,
        pilot_symbols=20,
        pilot_power_w=10 * uW,
        uplink_power_w=100 * uW,
    ),
    battery=Battery(capacity_j=3 * mJ, floor_j=0.3 * mJ, initial_j=0.35 * mJ),
    device=Device(
        harvester=MeasuredHarvester("site_harvester.csv"),
        pay_for_pilots=True,
        circuit_power_w=50 * uW,
        sleep_power_w=0.5 * uW,
    ),
    traffic=reports,
    classes=[SensorClass(name="alarm", sensors=range(30), traffic=alarms)],
    link=Link(model="refined", energy="received", budget="every-slot"),
    policy=Deadline(),
    slots=3000,
)
