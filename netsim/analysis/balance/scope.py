"""The checks that refuse the settings which the energy balance cannot cover."""

from typing import NoReturn

from netsim._support.errors import InputError
from netsim.access.rules import Aloha, Scheduled
from netsim.deployment import Site
from netsim.deployment.site import is_rayleigh
from netsim.devices import FullBuffer, OnDemandTraffic
from netsim.devices.classes import parts_by_sensor, traffics_by_path
from netsim.link.config import is_distorted, is_own, part_of, shown
from netsim.link.serving import AllAps
from netsim.scenario import Scenario, access_of


def refuse(what: str, why: str) -> NoReturn:
    raise InputError(f"the energy balance cannot cover {what}: {why}")


def check_scope(scenario: Scenario) -> None:
    """Refuse, by its name, a setting under which the balance could promise too much."""
    _check_traffic(scenario)
    _check_link(scenario)
    if type(access_of(scenario)) not in (Scheduled, Aloha):
        refuse("an access rule of your own", "it does not know what that makes a sensor spend")
    if scenario.control.reports == "when-active":
        refuse(
            "control.reports=when-active",
            "the polls that it needs cost energy and beam time that only a run can tell",
        )


def check_site(site: Site) -> None:
    """Refuse a site that turns out to bring its own channels."""
    if site.los is not None or site.covariance is not None or site.channel is not None:
        _refuse_channel()


def _check_traffic(scenario: Scenario) -> None:
    if any(each is None for each in parts_by_sensor(scenario, "traffic")):
        refuse(
            "traffic=none",
            "a sensor whose buffer is always full spends whatever it harvests. Give every sensor "
            "traffic, as with traffic=periodic",
        )
    for path, traffic in traffics_by_path(scenario).items():
        for name, kind in (("on-demand", OnDemandTraffic), ("full-buffer", FullBuffer)):
            if isinstance(traffic, kind):
                refuse(
                    f"{path}={name}",
                    "the policy decides how much is sent. Use periodic traffic at the rate that "
                    "you need",
                )


def _check_link(scenario: Scenario) -> None:
    link = scenario.link
    if not is_rayleigh(scenario.deployment):
        _refuse_channel()
    for name in ("model", "estimator"):
        if is_own(getattr(link, name)):
            refuse(shown(link, name), "it has a closed form only for the shipped ones")
    if is_distorted(link):
        refuse(shown(link, "distortion"), "its closed form is for ideal hardware")
    if type(part_of(link, "serving")) is not AllAps:
        refuse(shown(link, "serving"), "it takes every AP to join in every beam")


def _refuse_channel() -> NoReturn:
    refuse(
        "a deployment.channel other than rayleigh",
        "what a sensor harvests from the beams at others then depends on where those point",
    )
