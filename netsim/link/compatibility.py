"""Checks of which parts of the link work together, and estimates of their memory use."""

import dataclasses
import inspect
from typing import Any, NamedTuple

from netsim._support.errors import InputError
from netsim.deployment import Deployment, Site
from netsim.deployment.site import is_rayleigh
from netsim.devices import Radio
from netsim.link.beams import require_weighted_sum
from netsim.link.combining.base import closed_form_of
from netsim.link.combining.maximum_ratio import MaximumRatio
from netsim.link.config import (
    KINDS,
    Link,
    Unset,
    has_pilot_index,
    is_distorted,
    is_word,
    needs_pilots,
    part_of,
    shown,
)
from netsim.link.drawn.averaging import FOLDS
from netsim.link.estimation import is_lmmse
from netsim.link.models import Exact
from netsim.link.pilots import check_index
from netsim.link.weights import is_equal
from netsim.parameters.fields import is_shipped
from netsim.parameters.parts import shown_name


class _Obstacle(NamedTuple):
    """The reason why a link cannot be computed, and alternative settings that would fix it."""

    reason: str
    remedies: list[dict[str, str]]


def fitted(link: Link, deployment: Deployment) -> Link:
    """Return the link with the site's own pilots and clusters, unless the user chose others."""
    values: dict[str, Any] = {}
    for name, array, default in (
        ("pilots", "pilot_index", "random"),
        ("serving", "serving", "all"),
    ):
        word = default if getattr(deployment, array, None) is None else "site"
        current = getattr(link, name)
        if isinstance(current, Unset) and current != word:
            values[name] = Unset(word)
        elif is_word(current, "site") and word != "site" and is_shipped(deployment):
            raise InputError(f"link.{name}=site needs a site that holds {array}")
    return dataclasses.replace(link, **values) if values else link


def lacks_closed_form(link: Link, rayleigh: bool, all_serve: bool = True) -> str | None:
    """Return the reason why the combiner needs drawn slots, or None if it has a closed form."""
    combiner = part_of(link, "combiner")
    form = closed_form_of(combiner)
    name = shown(link, "combiner")
    if form is None and combiner.closed_form is not None:
        return f"{name} replaces the code that its parent's closed form was written for"
    if form is None:
        return f"{name} has no closed form"
    if is_distorted(link) and type(combiner).without_draws is not MaximumRatio.without_draws:
        return f"{name} has no closed form with {shown(link, 'distortion')}"
    if form != "exact" and not (rayleigh and is_lmmse(part_of(link, "estimator"))):
        return f"{name} has a closed form only for Rayleigh fading with link.estimator=lmmse"
    if form == "rayleigh-all" and not (all_serve and is_word(link.serving, "all")):
        return f"{name} has a closed form only where all APs serve all sensors"
    return None


def lacks_closed_energy(link: Link, rayleigh: bool) -> bool:
    """Return whether the beams need draws, as fixed-norm beams on non-white estimates do.

    Beams of a fixed norm have a closed form only if the estimates are white and Gaussian.
    """
    return link.budget == "every-slot" and (is_distorted(link) or not rayleigh)


def _obstacle(link: Link, rayleigh: bool) -> _Obstacle | None:
    return _among_parts(link) or _in_model(link, rayleigh) or _in_planner(link)


def _among_parts(link: Link) -> _Obstacle | None:
    if part_of(link, "combiner").central and not is_equal(part_of(link, "receiver")):
        return _Obstacle(
            f"{shown(link, 'receiver')} weights combiners at the APs, "
            f"but {shown(link, 'combiner')} works at the CPU",
            [{"receiver": "mf"}, {"combiner": "l-mmse"}],
        )
    serving = part_of(link, "serving")
    if serving is not None and serving.needs_pilot_index and not has_pilot_index(link):
        return _Obstacle(
            f"{shown(link, 'serving')} needs orthogonal pilots",
            [{"pilots": "assigned"}, {"serving": "strongest"}],
        )
    return None


def _in_model(link: Link, rayleigh: bool) -> _Obstacle | None:
    model = part_of(link, "model")
    name = shown(link, "model")
    reason = lacks_closed_form(link, rayleigh)
    if not reason and lacks_closed_energy(link, rayleigh):
        reason = (
            "link.budget=every-slot has a closed form only for Rayleigh fading with no distortion"
        )
    if reason and not model.draws_slots:
        return _Obstacle(f"{reason}, so {name} cannot run it", [{"model": "fading"}])
    if is_distorted(link) and not isinstance(model, Exact):
        reason = f"{name} knows no distortion, so it cannot run {shown(link, 'distortion')}"
        return _Obstacle(reason, [{"model": "exact"}])
    if model.general:
        return None
    if not rayleigh:
        beyond = "this site's correlated or Rician channels"
    elif not is_lmmse(part_of(link, "estimator")):
        beyond = shown(link, "estimator")
    elif has_pilot_index(link) and not is_word(link.pilots, "orthogonal"):
        beyond = shown(link, "pilots")
    else:
        return None
    return _Obstacle(
        f"{name} assumes Rayleigh fading, random pilots and LMMSE estimates, "
        f"so it cannot run {beyond}",
        [{"model": "exact"}],
    )


def _in_planner(link: Link) -> _Obstacle | None:
    planner = part_of(link, "planner")
    if planner is None:
        return None
    name = shown(link, "planner")
    if is_distorted(link) and not isinstance(planner, Exact):
        reason = f"{name} knows no distortion, so it cannot plan for {shown(link, 'distortion')}"
        return _Obstacle(reason, [{"planner": "exact"}])
    if planner.draws_slots and not part_of(link, "model").draws_slots:
        return _Obstacle(f"{name} is for link.model=fading", [{"planner": "exact"}])
    return None


def _completed(link: Link, rayleigh: bool, remedy: dict[str, Any]) -> dict[str, Any]:
    """Return the remedy together with any further settings that it needs in order to work."""
    obstacle = _obstacle(dataclasses.replace(link, **remedy), rayleigh)
    if obstacle is None:
        return remedy
    return _completed(link, rayleigh, remedy | obstacle.remedies[0])


def _require_bases(link: Link) -> None:
    """Refuse a part that defines attributes of its base class without being a subclass of it.

    Such an object is only ever called, so those attributes would be silently ignored.
    """
    for field, (base, _) in KINDS.items():
        value = getattr(link, field)
        if not callable(value) or isinstance(value, base):
            continue
        for name in vars(base):
            own = inspect.getattr_static(value, name, None)
            if name[0] != "_" and own is not None and own != getattr(base, name):
                raise InputError(
                    f"link.{field}: {shown_name(value)} has `{name}`, which counts only in a "
                    f"subclass of netsim.link.{base.__name__}; make it one"
                )


def require_compatible(link: Link, rayleigh: bool) -> None:
    """Raise `InputError` if the link cannot be computed, and name settings that would work."""
    _require_bases(link)
    if callable(link.beams):
        require_weighted_sum(part_of(link, "beams"))
    obstacle = _obstacle(link, rayleigh)
    if obstacle is None:
        return
    remedies = [_completed(link, rayleigh, each) for each in obstacle.remedies]
    offers = ", or ".join(
        " with ".join(f"link.{name}={value}" for name, value in remedy.items())
        for remedy in remedies
    )
    if remedies == [{"model": "exact"}] and not is_distorted(link):
        offers += ", and link.planner=refined if that is too slow"
    raise InputError(f"{obstacle.reason}; use {offers}")


def require_site(link: Link, radio: Radio, site: Site) -> None:
    """Check the link against the built site, which a user's deployment reveals only when built."""
    require_compatible(link, site.los is None and site.covariance is None and site.channel is None)
    for name, array in (("pilots", "pilot_index"), ("serving", "serving")):
        if is_word(getattr(link, name), "site") and getattr(site, array) is None:
            raise InputError(f"link.{name}=site needs a site that holds {array}")
    if is_word(link.pilots, "site"):
        sensors = site.gains.shape[1]
        check_index("the site's pilot_index", site.pilot_index, sensors, radio.pilot_symbols)


def memory_needs(link: Link, deployment: Deployment, radio: Radio, active: int) -> dict[str, float]:
    """Return the bytes that the link needs in addition to the gains, keyed by their cause."""
    aps, sensors = deployment.shape
    antennas = radio.antennas
    rayleigh = is_rayleigh(deployment)
    orthogonal = has_pilot_index(link)
    combiner = part_of(link, "combiner")
    drawn = part_of(link, "model").draws_slots
    exact = closed_form_of(combiner) == "exact"
    rank = min(radio.pilot_symbols, active)
    size = 1 if rayleigh else antennas  # the size of a link's covariance matrices
    served = active * aps  # an upper limit on the number of served links
    if is_word(link.serving, "clusters"):
        served = min(served, rank * aps + active)
    has_fast_path = rayleigh and (orthogonal or is_lmmse(part_of(link, "estimator")))
    general = is_distorted(link) or not has_fast_path
    needs = {f"{active:,} active sensors": 256.0 * active * aps + 96.0 * active**2}
    if not rayleigh:
        needs["the channels' covariances"] = (
            16.0 * aps * size**2 * ((3 + drawn) * sensors + 18 * active)
        )
    if needs_pilots(link) and not orthogonal:
        factors = 80.0 * aps * rank * (active + rank) + 16.0 * active * rank**2
        factors += 48.0 * aps * active * rank * size**2 * general + 64.0 * (rank * size) ** 2
        needs["the exact link model"] = factors + 32.0 * radio.pilot_symbols * sensors
    moments = 100.0 * served * active if general and needs_pilots(link) else 0.0
    if drawn and not combiner.central and not exact:
        folds = 0 if is_equal(part_of(link, "receiver")) else FOLDS
        moments = (100.0 + 24 * folds) * served * active
    if moments:
        needs["the moments of the served links"] = moments
    if is_distorted(link):
        dimensions = 1 if orthogonal else rank
        leaks = 64.0 * dimensions * active * (aps + active * size)
        needs["the distortion"] = leaks + moments + 48.0 * aps * active * antennas**2 * drawn
    if drawn:
        heard = sensors if link.energy == "received" else active
        symbols = rank if orthogonal else radio.pilot_symbols
        needs["the fading draws"] = (
            16.0 * aps * antennas * (heard * size + 4 * active + 2 * symbols)
        )
        needs["the combiner"] = 0.0 if exact else 48.0 * aps * antennas**2
    return needs
