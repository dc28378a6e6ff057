"""A plan's assumptions, in words for a reader who does not know the scenario's settings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.wording import count, percent, si
from netsim.analysis.balance.demand import Demand
from netsim.analysis.plan.outcome import SitePlan
from netsim.analysis.plan.wording import Context, rough, share
from netsim.deployment import propagation
from netsim.deployment.halls import OpenHall
from netsim.deployment.walls import Walls
from netsim.devices import PoissonTraffic, Traffic
from netsim.devices.classes import OTHERS, parts_by_sensor
from netsim.link.beams import mix_of
from netsim.link.config import beams_of
from netsim.parameters.description import name_of

_MODELS = {
    propagation.IndoorFactory: "3GPP's model of an indoor factory",
    propagation.IndoorHotspot: "3GPP's model of an office",
    propagation.FreeSpace: "free space",
    propagation.LogDistance: "a log-distance model",
    propagation.ThreeSlope: "the three-slope model",
}
_MOST_MATERIALS = 8


def assumptions(
    plan: SitePlan, context: Context, site: OpenHall, demand: Demand
) -> Iterator[tuple[str, str]]:
    """Yield each topic with what is assumed about it."""
    yield "Conditions", _conditions(plan, context)
    yield "Building", _building(site)
    yield "Radio waves", _waves(site)
    yield "Access points", _aps(plan, context, site)
    for name, own in plan.sensors.groupby("class", sort=False):
        title = "Other tags" if plan.sensors["class"].nunique() > 1 else "Tags"
        yield title if name == OTHERS else f"Tags: {name}", _tags(plan, own, demand)
    target = percent(plan.scenario.on_time_target)
    healthy = f"Every tag harvests what it uses, and {target} of each class's packets are on time."
    yield "Healthy", f"{healthy} The energy is calculated for every draw, and a run checks both."
    if plan.scenario.processes:
        yield (
            "Events",
            "The scenario's processes are part of the simulation, but not of the search.",
        )
    for sentence in context.adjustments:
        yield "Limits", f"{sentence}."


def _conditions(plan: SitePlan, context: Context) -> str:
    if plan.draws == 1:
        return (
            "The model has no shadowing, so the plan has no allowance for what nobody knows before "
            "the APs are up."
        )
    places = ", and where the tags are" if context.has_random_places else ""
    return (
        f"Nobody knows beforehand how stock and fittings will shadow each link{places}. So the "
        f"plan had to hold in {share(context.request.confidence)} of random draws of these "
        f"conditions. Its share was measured on {plan.draws:,} draws that the search had not seen."
    )


def _building(site: OpenHall) -> str:
    width_m, depth_m = site.floor.size_m
    floor = f"A floor of {width_m:g} × {depth_m:g} m"
    if site.floor.outline is not None:
        floor = f"A floor of {site.floor.outline.shape.area:,.0f} m²"
    walls = site.hall.walls
    if not isinstance(walls, Walls):
        return f"{floor}, with no walls."
    segments = walls.segments(site.hall.wall_db)
    kinds = np.unique(segments[:, [4, 6]], axis=0)[::-1]
    if not 0 < len(kinds) <= _MOST_MATERIALS:
        return f"{floor}, with {count(len(segments), 'wall')}."
    losses = [f"{loss:g} dB ({walls.materials[int(material)]})" for loss, material in kinds]
    if len(walls.materials) == 1:
        losses = [f"{loss:g} dB" for loss, _ in kinds]
    return f"{floor}. Each wall that a link crosses costs it {' or '.join(losses)}."


def _waves(site: OpenHall) -> str:
    model = site.model
    carrier_hz = getattr(model, "carrier_hz", None)
    text = f"The loss is that of {_MODELS.get(type(model), f'the model {name_of(model)}')}"
    text += f" at {si(carrier_hz, 'Hz')}" if carrier_hz else ""
    if model.shadowing_db:
        text += f", with {model.shadowing_db:g} dB of shadowing"
    extra_db = site.hall.extra_loss_db
    margin = f"A further {extra_db:g} dB is" if extra_db else "No further loss is"
    return (
        f"{text}. {margin} allowed for cables, polarisation and the like. Real levels can differ "
        "from a model's by several dB, so survey the site before buying."
    )


def _aps(plan: SitePlan, context: Context, site: OpenHall) -> str:
    radio = plan.scenario.radio
    link = plan.scenario.link
    power = si(radio.antennas * radio.downlink_power_w, "W", 3)
    text = f"Each radiates {power} from {count(radio.antennas, 'antenna')}"
    text += f", for at most {percent(radio.duty)} of the time. " if radio.duty < 1 else ". "
    if mix_of(beams_of(link)).in_phase == 0:
        text += "They share no common phase. "
    elif link.phase_error_deg:
        text += f"They share a common phase, with an error of {link.phase_error_deg:g}°. "
    else:
        text += "They share a perfect common phase, which real APs do not. "
    if context.request.candidates_m is None:
        return f"{text}They may hang anywhere at a height of {site.hall.ap_height_m:g} m."
    return f"{text}They were chosen among {count(context.points, 'mounting point')}."


def _tags(plan: SitePlan, own: Any, demand: Demand) -> str:
    ids = own["sensor"].to_numpy()
    scenario = plan.scenario
    store = si(float(np.median(demand.costs.capacity_j[ids])), "J", 2)
    text = f"{count(len(ids), 'tag')} with a use of {si(own['use_w'].median(), 'W', 2)}"
    text += f" and a store of {store}."
    for field, verb in (("traffic", "sends"), ("downlink_traffic", "receives")):
        traffic = parts_by_sensor(scenario, field)[ids[0]]
        if traffic is not None:
            text += f" Each {verb} {_packets(traffic)}."
    if demand.mean_light_w[ids].any():
        mean, worth = (si(w[ids].mean(), "W", 2) for w in (demand.mean_light_w, demand.light_w))
        text += f" Light brings {mean} on average, of which {worth} can be counted on."
    if own["moves"].any():
        text += f" {int(own['moves'].sum())} of them move, and count along their paths."
    return text


def _packets(traffic: Traffic) -> str:
    text = f"{traffic.packet_bits:,.0f} bits"
    text += f" every {rough(traffic.mean_gap_s)}" if traffic.mean_gap_s else " at given times"
    if isinstance(traffic, PoissonTraffic):
        text += " on average"
    return text + (f", due within {rough(traffic.deadline_s)}" if traffic.deadline_s else "")
