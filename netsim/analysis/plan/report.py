"""A plan's report, which is one printable HTML page without scripts. All text is escaped."""

import base64
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from netsim import __version__
from netsim._support.wording import count, duration, percent, si
from netsim.analysis.plan import maps, wording
from netsim.analysis.plan.assumptions import assumptions
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.outcome import SitePlan
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.strain import least_beam_w
from netsim.analysis.plan.wording import Context, rough, share
from netsim.analysis.report.page import Failing, Tile, table_html, tiles_html
from netsim.devices.classes import OTHERS
from netsim.records import layout

_WEAKEST = 8
_MOST_UNSERVED = 20
_SHORT_TABLE = 25  # a table of at most this many rows is kept on one printed page


def write_report(
    path: Path, plan: SitePlan, context: Context, pool: Pool, criterion: Criterion
) -> None:
    served = plan.sensors[plan.sensors["served"]]
    weakest = served.nsmallest(_WEAKEST, "reserve_db")
    least_w = least_beam_w(criterion)
    demand = criterion.ledger.demand
    light_varies = bool((demand.mean_light_w > demand.least_light_w).any())
    title = f"Plan of access points for {context.name}"
    parts = [
        f"<h1 class={'sound' if plan.complete else 'failing'}>{escape(plan.recommendation)}</h1>",
        _text(f"{title}, by netsim {__version__}. AP stands for access point.", "note"),
        tiles_html(_tiles(plan, context)),
        _section(
            "Where the APs go",
            _picture(maps.coverage_map(plan, pool, criterion.ledger.supply, least_w), "Coverage"),
            _text(
                "The colour shows the typical power that reaches a tag when the APs aim at it. At "
                f"0 dB that is {si(least_w, 'W', 2)}, which the most demanding tag needs even if "
                "the APs serve it alone. Tags share the APs' time, so they need more than that, "
                "and in orange areas they cannot last. An empty tag gets no beam, so the map does "
                "not show where one can start.",
                "note",
            ),
            *(_text(each, "note") for each in wording.origin_sentences(plan)),
        ),
        _section("The check by simulation", *map(_text, _check(plan, context))),
        _unserved(plan, context),
        _section(
            "The weakest tags",
            _picture(maps.tag_map(plan, pool, weakest), "The tags on the floor"),
            *_weakest(plan, context, weakest),
        ),
        _failures(plan, context, bool(criterion.must_start.any())),
        _section(
            "Time to start",
            _text(wording.start_sentence(context.start, plan.unserved.empty)),
            _text("This is for the darkest time of the day.", "note") * light_varies,
        ),
        _section(
            "Exposure and electricity",
            _text(wording.exposure_sentence(plan)),
            _text(
                f"The APs and their cabling draw {plan.energy_kwh_per_year:,.0f} kWh a year, which "
                f"is {plan.energy_kwh_per_year / 8.76 / len(plan.aps):.3g} W for each AP."
            ),
            _text(
                "The bound on exposure leaves out walls and reflections. It is an estimate, and "
                "the limits named here are not legal advice.",
                "note",
            ),
        ),
        _alternatives(plan),
        _section(
            "Assumptions",
            table_html(
                [
                    ["Topic", "What the plan takes for granted"],
                    *map(list, assumptions(plan, context, pool.site, demand)),
                ]
            ),
        ),
    ]
    frame = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    layout.write_whole(path, frame.substitute(title=escape(title), body="\n".join(parts)).encode())


def _tiles(plan: SitePlan, context: Context) -> list[Tile]:
    kept = int(plan.aps["existing"].sum())
    tags = len(plan.sensors)
    healthy = None if plan.check is None else plan.check["healthy"]
    verdict = {True: "Healthy", False: "Unhealthy", None: "Unknown"}[healthy]
    odds = f"in {share(plan.served_healthy_share)} of conditions"
    return [
        Tile("Access points", str(len(plan.aps)), [f"{kept} exist already"] * bool(kept), ""),
        Tile(
            "Tags powered",
            f"{tags - len(plan.unserved):,} of {tags:,}",
            [odds] * (plan.draws > 1 and len(plan.unserved) < tags),
            "failing" if len(plan.unserved) else "",
        ),
        Tile(
            "Simulation",
            "Not run" if plan.check is None else verdict,
            ["of the tags that are powered"] * bool(len(plan.unserved) and plan.check),
            "failing" if healthy is False else "",
        ),
        Tile("Electricity", f"{plan.energy_kwh_per_year:,.0f}", ["kWh a year"], ""),
    ]


def _check(plan: SitePlan, context: Context) -> list[str]:
    verdict, *notes = wording.check_sentences(plan)
    summary = context.summary
    if summary is None:
        return [verdict]
    length = duration(summary["slots"] * plan.scenario.radio.slot_s)
    shares = [
        f"{percent(summary[key])} of the packets {direction} the tags"
        for key, direction in (("on_time_share", "from"), ("downlink.on_time_share", "to"))
        if summary.get(key) is not None
    ]
    if shares:
        verdict += f" In a run of {length}, {' and '.join(shares)} were on time."
    return [verdict, *filter(None, [" ".join(notes)])]


def _unserved(plan: SitePlan, context: Context) -> str:
    if context.shortfall is None or not len(plan.unserved):
        return ""
    rows = [["Tag", "Place (m)", "Short by", "Why"]]
    for tag in plan.unserved.head(_MOST_UNSERVED).to_dict("records"):
        short = Failing(wording.shortfall_text(tag["shortfall_db"]))
        rows.append([_name(tag, context), _place(tag), short, tag["cause"]])
    lead = (
        f"Even with {count(context.shortfall.aps, 'AP')}, the most that are possible here, these "
        "tags' links would have to be stronger by this much; 3 dB is twice the power."
    )
    parts = [_text(f"{lead} {wording.REMEDY}")]
    if (plan.unserved["shortfall_db"] == 0).any():
        marginal = (
            "Each tag that is short by under 0.1 dB would just do by itself, but too often one of "
            "them fails."
        )
        parts.append(_text(marginal, "note"))
    parts.append(table_html(rows))
    more = len(plan.unserved) - _MOST_UNSERVED
    if more > 0:
        parts.append(_text(f"plan.json lists the other {more:,}, which are short by less.", "note"))
    return _section("Tags that cannot be served", *parts)


def _weakest(plan: SitePlan, context: Context, weakest: Any) -> list[str]:
    if not len(weakest):
        return []
    rows = [["Tag", "Place (m)", "Reserve", "Use", "Lasts without APs"]]
    for tag in weakest.to_dict("records"):
        reserve = "none" if np.isinf(tag["reserve_db"]) else f"{tag['reserve_db']:.1f} dB"
        rows.append(
            [
                _name(tag, context),
                _place(tag) + ", moving" * tag["moves"],
                Failing(reserve) if tag["reserve_db"] < 0 else reserve,
                si(tag["use_w"], "W", 2),
                rough(tag["lasts_s"]),
            ]
        )
    odds = "" if plan.draws == 1 else f", in {share(context.request.confidence)} of the conditions"
    note = (
        f"The reserve is how much weaker a tag's links may become before it drains{odds}. The last "
        "column is for a full store."
    )
    if context.has_random_places:
        note += " The scenario places its tags at random, so these places are one example."
    return [table_html(rows), _text(note, "note")]


def _failures(plan: SitePlan, context: Context, must_start: bool) -> str:
    rows = [["AP", "x (m)", "y (m)", "Height (m)", "Site stays healthy", "Tags lost, typically"]]
    for ap in plan.aps.to_dict("records"):
        kept_share = ap["healthy_share_if_lost"]
        stays = f"in {kept_share:.0%} of conditions"
        if plan.draws == 1:
            stays = "yes" if kept_share else "no"
        rows.append(
            [
                f"{ap['ap']}{', existing' * ap['existing']}",
                *(f"{ap[axis]:.1f}" for axis in ("x_m", "y_m", "z_m")),
                Failing(stays) if kept_share < 0.5 else stays,
                str(ap["sensors_failing_if_lost"] or "none"),
            ]
        )
    critical = int((plan.aps["healthy_share_if_lost"] < 0.5).sum())
    lead = "The site would most likely survive the failure of any one AP."
    if context.request.survive:
        lead = (
            "The plan allows for failures. Its headline share counts only the conditions in which "
            "the site survives every one of them, so it can be lower than each share below."
        )
    if critical:
        lasts_s = plan.sensors.loc[plan.sensors["served"], "lasts_s"].min()
        lead = (
            f"For {critical} of the {count(len(plan.aps), 'AP')}, a failure would most likely "
            f"leave tags without enough power. A full store bridges at least {rough(lasts_s)}."
        )
    if must_start:
        lead += (
            " This table is about tags that are running. An AP that they can do without may still "
            "be needed for tags to start from empty."
        )
    is_short = len(rows) <= _SHORT_TABLE
    return _section("If one AP fails", _text(lead), table_html(rows), is_short=is_short)


def _alternatives(plan: SitePlan) -> str:
    if not plan.alternatives:
        return ""
    rows = [["Assumption", "APs"], ["As planned", str(len(plan.aps))]]
    for name, aps in plan.alternatives.items():
        needed = Failing("no plan within the points and limits") if aps is None else f"about {aps}"
        rows.append([wording.ALTERNATIVES[name], needed])
    note = (
        "APs that share a common phase, through one clock and a calibration, add up their waves at "
        "a tag. An empty tag cannot ask for a beam, so it must start on stray power. The other "
        "counts come from the energy balance alone, and were not checked by simulation."
    )
    return _section("What would change the count", table_html(rows), _text(note, "note"))


def _name(tag: dict[str, Any], context: Context) -> str:
    """Return a tag's id, with its label in the user's file and its class if it has them."""
    words = [context.labels[tag["sensor"]]] if context.labels else []
    if tag["class"] != OTHERS:
        words.append(tag["class"])
    return f"{tag['sensor']} ({', '.join(words)})" if words else str(tag["sensor"])


def _place(tag: dict[str, Any]) -> str:
    return f"{tag['x_m']:.1f}, {tag['y_m']:.1f}"


def _section(title: str, *parts: str, is_short: bool = True) -> str:
    kind = " class=short" if is_short else ""
    return f"<section{kind}><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _text(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _picture(svg: bytes, description: str) -> str:
    data = base64.b64encode(svg).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
