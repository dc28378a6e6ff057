"""The site, the pilots, the costs and the trace plan that a run starts from."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from netsim._support.arrays import Complexes, Floats
from netsim._support.errors import InputError, blame
from netsim._support.threads import one_thread
from netsim.deployment import Site
from netsim.deployment.mobility import at_start
from netsim.deployment.site import build_site
from netsim.devices.energy import Costs
from netsim.link.compatibility import require_site
from netsim.link.config import make_pilots
from netsim.records.manifest import TracePlan
from netsim.scenario import Scenario


class Setup(NamedTuple):
    """The inputs of a run besides its scenario. `stored` says whether it gets a folder.

    A rerun reads the site and the pilots from the original's folder.
    """

    site: Site
    pilots: Complexes | None
    plan: TracePlan
    stored: bool = True


@contextlib.contextmanager
def as_bad_input(doing: str) -> Iterator[None]:
    """Turn an error in a user's code into an `InputError` that says what netsim was `doing`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"while {doing}: {blame(error)}") from error


def draw_site(scenario: Scenario) -> tuple[Site, Complexes | None]:
    """Draw the site and the pilots for the scenario's seed."""
    with as_bad_input("building the site"), one_thread():
        site = build_site(scenario.deployment, scenario.radio, scenario.seed)
        if scenario.mobility is not None:
            site = at_start(site, scenario.mobility)
        require_site(scenario.link, scenario.radio, site)
    sensors = site.gains.shape[1]
    pilots = make_pilots(scenario.link, scenario.radio.pilot_symbols, sensors, scenario.seed)
    return site, pilots


def costs_of(scenario: Scenario, sending_j: Floats | None = None) -> Costs:
    """Return the sensors' costs. `sending_j` is added to each one's cost of sending data."""
    sensors = scenario.deployment.shape[1]
    return Costs(
        scenario.radio,
        scenario.battery,
        scenario.device,
        sensors,
        scenario.control,
        scenario.classes,
        sending_j,
    )
