"""The words that netsim recognises in the titles of columns, in lower case."""

from collections.abc import Mapping
from typing import Any, NamedTuple


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _sizes(spellings: Mapping[str, Any]) -> dict[str, Any]:
    return {word: size for words, size in spellings.items() for word in words.split()}


class Vocabulary(NamedTuple):
    """The words that may appear in the title of one quantity. Any other word causes a warning."""

    names: frozenset[str]  # words that identify the quantity
    units: Mapping[str, Any]
    harmless: frozenset[str]  # words that do not change the meaning
    alien: frozenset[str]  # words that show it to be another quantity


# Nodes
ROLES = {
    "ap": _set("ap accesspoint bs basestation gateway gw rru rrh anchor beacon"),
    "sensor": _set("sensor ue user device dev tag terminal mote"),
}
SENDERS = _set("tx src source from transmitter")
RECEIVERS = _set("rx dst target dest destination to receiver")
ENDS = SENDERS | RECEIVERS
ID = _set("id ids no nr num number index idx name label node row #")
THINGS = _set(
    "node vehicle veh car robot agv amr cart forklift drone uav person pedestrian ped agent object "
    "obj asset track tracker meter client sender end"
)
ADDRESSES = _set("eui deveui devaddr mac addr address ip ipv imei imsi iccid epc uuid uid serial")
FILLERS = _set("in of the at value values measured mean avg average")

# Quantities
SECONDS: dict[str, float] = _sizes(
    {
        "ps psec picoseconds": 1e-12,
        "ns nsec nsecs nanos nanosec nanosecond nanoseconds": 1e-9,
        "us µs usec usecs µsec micros microsec microsecond microseconds": 1e-6,
        "ms msec msecs millis millisec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    }
)
TIME = Vocabulary(
    _set("t time times timestamp ts datetime date arrival arrivals elapsed seconds"),
    SECONDS,
    ROLES["sensor"]
    | ROLES["ap"]
    | _set(
        "stamp utc gmt local iso unix epoch posix clock sim simulation simulated timestep frame "
        "packet pkt message msg event sample log record recorded measurement uplink server node "
        "tx rx send sent receive received recv reception transmit transmission created creation "
        "generated generation gen start since from relative rel absolute abs run gps system host "
        "wall and"
    ),
    _set(
        "slot slots tick ticks steps frames samples cycles symbols inter interarrival delta diff "
        "gap last interval between delay latency air airtime flight zone week weeks month months "
        "year years"
    ),
)
DURATIONS = _set("elapsed relative rel")

METRES: dict[str, float] = _sizes(
    {
        "mm millimetre millimetres millimeter millimeters": 0.001,
        "cm centimetre centimetres centimeter centimeters": 0.01,
        "m metre metres meter meters": 1.0,
        "km kilometre kilometres kilometer kilometers": 1000.0,
        "ft foot feet": 0.3048,
    }
)
OTHER_LENGTHS = _set("inch inches yd yard yards mi mile miles dm px pixel pixels um µm")
DEGREES = _set("lat latitude lon long lng longitude deg degree degrees °")
AXES = {
    "x": _set("x east easting"),
    "y": _set("y north northing"),
    "z": _set("z height up alt altitude elevation"),
}
PLACE = Vocabulary(
    AXES["x"] | AXES["y"] | AXES["z"],
    METRES,
    ROLES["sensor"]
    | ROLES["ap"]
    | THINGS
    | _set(
        "pos position positions loc location coord coords coordinate coordinates axis point pose "
        "translation transform field antenna ant mount mounting centre center local global world "
        "map hall site true truth gt ground est estimate estimated filtered tx rx above floor agl"
    ),
    _set(
        "err error std stdev sigma var variance cov accuracy vel velocity speed mps acc accel "
        "acceleration accelerometer gyro gyroscope mag rot rotation orientation quat quaternion "
        "angle angular rad roll pitch yaw tilt heading twist force size"
    ),
)

# Each unit's size in watts, and whether values are in dB relative to that size.
WATTS: dict[str, tuple[float, bool]] = _sizes(
    {
        "pw picowatt picowatts": (1e-12, False),
        "nw nanowatt nanowatts": (1e-9, False),
        "uw µw microwatt microwatts": (1e-6, False),
        "mw milliwatt milliwatts": (1e-3, False),
        "w watt watts": (1.0, False),
        "kw kilowatt kilowatts": (1e3, False),
        "dbuw dbµw": (1e-6, True),
        "dbm dbmw": (1e-3, True),
        "dbw": (1.0, True),
    }
)
_POWER = _set("p power pwr level")
_NO_POWER = _set(
    "density flux irradiance m cm mm sq sqm hz lux lx err error std stdev sigma noise "
    "reflected consumed consumption"
)
RF_INPUT = Vocabulary(
    _set("rf input pin prf incident received"),
    WATTS,
    _POWER | _set("available avail pavail pav source rx rec recv signal"),
    _NO_POWER | _set("frequency freq"),
)
DC_OUTPUT = Vocabulary(
    _set("dc out output pout pdc harvested"),
    WATTS,
    _POWER | _set("harvest rectified load delivered"),
    _NO_POWER,
)
EFFICIENCY = Vocabulary(
    _set("efficiency eff pce eta η % percent pct"),
    _sizes({"% percent pct": 100.0, "fraction ratio": 1.0}),
    _POWER
    | _set("rf to dc conversion conv rectifier harvester harvesting overall total typ typical"),
    _set("‰ permille err error std stdev sigma duty humidity"),
)
HARVEST = Vocabulary(
    _POWER,
    WATTS,
    _set(
        "harvest harvested ambient light solar pv cell panel thermal teg dc out output pout pdc mpp"
    ),
    _NO_POWER | _set("rssi rsrp tx"),
)
GAIN = Vocabulary(
    _set("gain gains loss losses pathloss pathgain beta β attenuation atten pl"),
    _sizes({"db": "db", "linear lin": "linear"}),
    _set("path channel link large scale fading lsf coupling total power over to noise g l"),
    _set("rssi rss rsrp dbm snr sinr"),
)

# Columns that no reader takes, but that can change what the rows mean.
GROUPS = _set("run trial seed experiment scenario session repetition replication episode setup")
VALIDITY = _set("valid invalid validity outlier")
EVENTS = _set(
    "event type mtype kind direction dir status action result crc success delivered retry "
    "retransmission attempt duplicate dup"
)
HEARERS = ROLES["ap"] | _set(
    "gatewayid gweui receiver reader sniffer station antenna sink collector"
)
COUNTERS = _set("fcnt cnt seq seqno seqnum sequence counter")
PACKETS = _set("packet packets pkt pkts message messages msg frame frames")
SIZES = _set("size len length bytes bits")
HEIGHTS = _set("h hgt pz")
FLOORS = _set("floor storey story level building map")
MEASURES = _set("x y z height distance dist frequency freq lat lon latitude longitude")
CONDITIONS = _set("frequency freq mhz ghz band ohm kohm ω kω temp temperature")
SUMMARIES = _set(
    "total totals sum mean average avg median min minimum max maximum best worst std stdev stddev "
    "sd variance range count all overall subtotal percentile centroid mittelwert durchschnitt "
    "summe gesamt moyenne somme media promedio suma totale gemiddelde totaal"
)
