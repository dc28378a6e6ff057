import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from netsim import Link, Scenario
from netsim.deployment import MeasuredGains, Site, SquareHall
from netsim.link import LinkModel
from netsim.link.conditions import Conditions
from netsim.policies import DriftPlusPenalty

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
HALL = np.loadtxt(DATA / "hall_gains.csv", delimiter=",")
REFERENCE = Scenario(deployment=MeasuredGains(HALL))
SMALL = Scenario(
    deployment=SquareHall(side_m=20, access_points=9, sensors=12),
    policy=DriftPlusPenalty(active=4),
    slots=60,
)
SMALL_OPTIONS = [
    "--set",
    "deployment.access_points=4",
    "--set",
    "deployment.sensors=8",
    "--set",
    "policy.active=3",
]
NETSIM = [sys.executable, "-m", "netsim"]


def cases(name):
    return json.loads((DATA / name).read_text())


def model(name, gains, radio=REFERENCE.radio, receiver="mf", pilots=None, **parts):
    fixed, site = (
        isinstance(pilots, np.ndarray),
        gains if isinstance(gains, Site) else Site(np.asarray(gains)),
    )
    link = Link(
        model=name, receiver=receiver, **({} if pilots is None else {"pilots": pilots}), **parts
    )
    return LinkModel(link, Conditions(radio, site), pilots if fixed else None, 0)


def random_pilots(rng, symbols, sensors):
    return (
        rng.standard_normal((symbols, sensors)) + 1j * rng.standard_normal((symbols, sensors))
    ) / np.sqrt(2 * symbols)


def start(*words, **options):
    if sys.platform != "win32":  # tests that a script starts with & would pass on an ignored Ctrl-C
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(
        [*NETSIM, *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "what the test waits for did not happen"
        time.sleep(0.02)
    return found
