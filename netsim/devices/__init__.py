"""The nodes' hardware and traffic: radios, batteries, energy harvesters and packet arrivals."""

from netsim.devices.ambient import RecordedPower
from netsim.devices.capacitor import Capacitor
from netsim.devices.consumption import Activity, Consumption
from netsim.devices.energy import Battery, Device
from netsim.devices.harvesters import (
    LinearHarvester,
    LogisticHarvester,
    MeasuredHarvester,
    PiecewiseHarvester,
    RationalHarvester,
)
from netsim.devices.radio import Radio
from netsim.devices.recorded_traffic import RecordedTraffic
from netsim.devices.traffic import (
    FullBuffer,
    OnDemandTraffic,
    PeriodicTraffic,
    PoissonTraffic,
    Traffic,
)

__all__ = [
    "Activity",
    "Battery",
    "Capacitor",
    "Consumption",
    "Device",
    "FullBuffer",
    "LinearHarvester",
    "LogisticHarvester",
    "MeasuredHarvester",
    "OnDemandTraffic",
    "PeriodicTraffic",
    "PiecewiseHarvester",
    "PoissonTraffic",
    "Radio",
    "RationalHarvester",
    "RecordedPower",
    "RecordedTraffic",
    "Traffic",
]
