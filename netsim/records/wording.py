"""A run's summary in plain words."""

from html import escape
from pathlib import Path
from typing import Any

from netsim._support.wording import PREFIXED_UNITS, aligned, count, duration, percent, plain, si
from netsim.metrics import own
from netsim.metrics.metric import SHARE
from netsim.parameters.description import flatten


def headline_metrics(summary: dict[str, Any]) -> dict[str, str]:
    """Return the printed summary's lines by their titles. With traffic, packets come first."""
    downlink = _downlink(summary)
    if "packets_arrived" in summary:
        lines = {**_packets(summary), **downlink, **_batteries(summary), **_rates(summary)}
        lines = {"Healthy": verdict_in_words(summary), **lines, **_energy(summary)}
    else:
        lines = {**_rates(summary), **downlink, **_batteries(summary)}
        lines = {**lines, **_energy(summary), "Healthy": verdict_in_words(summary)}
    _add_own(lines, summary)
    return lines


def verdict_in_words(summary: dict[str, Any]) -> str:
    """Return "yes", or "no" or "unknown" with the gist of the reasons."""
    if summary["healthy"]:
        return "yes"
    if summary["healthy"] is None:
        return f"unknown: {summary['health_reasons'][0]}"
    return "no: " + "; ".join(each.partition(":")[0] for each in summary["health_reasons"])


def _add_own(lines: dict[str, str], summary: dict[str, Any]) -> None:
    """Add a line for each of the user's own metrics, with the classes' values in it."""
    declarations = own.declarations_in([summary])
    classes = [key.removesuffix(".min_rate") for key in summary if key.endswith(".min_rate")]
    for name in declarations:
        label, unit = own.label_and_unit(name, declarations) or (name, "")
        text = _in_unit(summary.get(name), unit)
        keys = {each: f"{each}.{name}" for each in classes if f"{each}.{name}" in summary}
        if keys:
            parts = [f"{each} {_in_unit(summary[key], unit)}" for each, key in keys.items()]
            text += f" ({', '.join(parts)})"
        lines[plain(f"{label} ({name})" if label in lines else label)] = plain(text)


def _in_unit(value: float | None, unit: str) -> str:
    if value is None or unit in PREFIXED_UNITS:
        return si(value, unit)
    if unit == SHARE:
        return f"{plain(100.0 * value)}%"
    number = f"{value:,}" if isinstance(value, int) else plain(value)
    return f"{number} {unit}".rstrip()


def _packets(s: dict[str, Any]) -> dict[str, str]:
    lines = {}
    if s["on_time_share"] is not None:
        lines["Packets on time"] = percent(s["on_time_share"])
    fates = f"{s['packets_delivered']:,} delivered, {s['packets_lost']:,} lost"
    if s["packets_waiting"] is not None:
        fates += f", {s['packets_waiting']:,} still waiting"
    lines["Packets"] = f"{s['packets_arrived']:,} arrived: {fates}"
    lines["Delay"] = _delays(s, "")
    for key in s:
        name, _, metric = key.rpartition(".")
        is_a_class = name and "." not in name and f"{name}.outages" in s
        if is_a_class and metric == "packets_arrived" and s[key]:
            share = s[f"{name}.on_time_share"]
            on_time = "" if share is None else f", {percent(share)} on time"
            lines[f"Class {name}"] = f"{count(s[key], 'packet')}{on_time}; {_delays(s, f'{name}.')}"
    lines["Mean age of information"] = si(s["age_mean_s"], "s")
    if s["age_peak_s"] is not None:
        lines["Mean age of information"] += f", and {si(s['age_peak_s'], 's')} at its peaks"
    return lines


def _downlink(s: dict[str, Any]) -> dict[str, str]:
    if "downlink.outages" in s or "downlink.mean_rate" not in s:  # a class may have that name
        return {}
    if not s["downlink.packets_arrived"]:
        rates = f"{s['downlink.mean_rate']:.4g} bit/s/Hz, and {s['downlink.min_rate']:.4g}"
        return {"Downlink rate": f"a mean of {rates} for the worst sensor"}
    share = s["downlink.on_time_share"]
    text = count(s["downlink.packets_arrived"], "packet")
    text += "" if share is None else f", {percent(share)} on time"
    return {"Downlink": f"{text}, {s['downlink.packets_lost']:,} lost; {_delays(s, 'downlink.')}"}


def _delays(s: dict[str, Any], prefix: str) -> str:
    if s[f"{prefix}delay_mean_s"] is None:
        return "no packet was delivered"
    titles = {"mean": "mean", "p50": "median", "p99": "99th percentile"}
    values = {title: s[f"{prefix}delay_{key}_s"] for key, title in titles.items()}
    return ", ".join(f"{title} {si(each, 's', 3)}" for title, each in values.items() if each)


def _rates(s: dict[str, Any]) -> dict[str, str]:
    def with_bits(name: str) -> str:
        return f"{s[name]:.4g} bit/s/Hz ({si(1e6 * s[f'{name}_mbps'], 'bit/s')})"

    mean = with_bits("mean_rate")
    if s.get("on_time_share") is not None:  # the rates then only mirror the traffic
        return {"Mean rate": mean, "Slots spent on WPT": f"{s['wpt_share']:.1%}"}
    fairness = "none: nothing was sent" if s["fairness"] is None else f"{s['fairness']:.4f}"
    return {
        "Worst sensor's rate": with_bits("min_rate"),
        "Mean rate": mean,
        "5th percentile, median": f"{plain(s['p5_rate'])}, {plain(s['median_rate'])} bit/s/Hz",
        "Fairness (Jain's index)": fairness,
        "Slots spent on WPT": f"{s['wpt_share']:.1%}",
    }


def _batteries(s: dict[str, Any]) -> dict[str, str]:
    """Return the lines about the batteries and the control channel."""
    lines = {}
    if s["draining_sensors"]:
        lines["Draining sensors"] = f"{s['draining_sensors']:,}"
    if s["projected_outage_s"] is not None:
        lines["Draining sensors"] += f", the first empty at {duration(s['projected_outage_s'])}"
    is_cold_start = bool(s["never_started"] or s["all_started_s"])
    if s["never_started"]:
        lines["Cold start"] = f"{count(s['never_started'], 'sensor')} never started"
    elif is_cold_start:
        lines["Cold start"] = f"all sensors had started after {duration(s['all_started_s'])}"
    if "packets_arrived" in s and s["net_power_min_w"] is not None:
        lines.setdefault("Draining sensors", "none")
        lines["Worst sensor's net power"] = _signed(s["net_power_min_w"], "W")
    lines["Lowest battery"] = si(s["battery_min_j"], "J")
    lines["Time under the floor"] = f"{100 * s['below_floor_share']:.3g}% of sensor-slots"
    lines["Mean battery drift"] = _signed(s["battery_drift_j"], "J")
    if s["outages"] and not (is_cold_start and s["first_outage_s"] == 0):
        lines["Outages"] = f"{s['outages']:,}, the first at {si(s['first_outage_s'], 's')}"
    if s["down_share"]:
        lines["Time down"] = f"{100 * s['down_share']:.3g}% of sensor-slots"
    if s["reports_lost"] or s["orders_lost"]:
        reports = count(s["reports_lost"], "report")
        lines["Messages lost"] = f"{reports}, {count(s['orders_lost'], 'order')}"
    if s["wasted_grants"]:
        lines["Wasted grants"] = f"{s['wasted_grants']:,}"
    if s["lost_blocks"]:
        lines["Lost blocks"] = f"{s['lost_blocks']:,}"
        if s.get("tries_per_packet"):
            lines["Lost blocks"] += f", which makes {s['tries_per_packet']:.3g} tries a packet"
    return lines


def _signed(value: float, unit: str) -> str:
    return f"+{si(value, unit)}" if value > 0 else si(value, unit)


def _energy(s: dict[str, Any]) -> dict[str, str]:
    lines = {
        "Energy radiated": si(s["radiated_j"], "J"),
        "Energy harvested": si(s["harvested_j"], "J"),
    }
    if s["ambient_j"]:
        lines["Energy harvested"] += f"; ambient sources offered {si(s['ambient_j'], 'J')}"
    if s["consumed_j"]:
        lines["Energy consumed"] = si(s["consumed_j"], "J") + " by the APs and their fronthaul"
        lines["Energy efficiency"] = si(s["efficiency_bit_per_j"], "bit/J")
    if s["eirp_max_w"]:
        lines["Highest EIRP"] = si(s["eirp_max_w"], "W")
    if s["exposure_w_per_m2"]:
        lines["Exposure at head height"] = f"at most {si(s['exposure_w_per_m2'], 'W/m²', 3)}"
    if s["asleep_share"]:
        lines["Time asleep"] = f"{s['asleep_share']:.1%} of AP-slots"
    return lines


def _heading(summary: dict[str, Any], manifest: dict[str, Any]) -> list[str]:
    s = summary
    parameters = manifest["parameters"]
    nodes = f"{count(manifest['aps'], 'AP')}, {count(manifest['sensors'], 'sensor')}"
    link = flatten(parameters["link"])["model"]
    simulated = duration(s["slots"] * parameters["radio"]["slot_s"])
    lines = [
        f"{s['scenario']}: {nodes}, policy {s['policy']}, {link} link, seed {s['seed']}",
        f"{count(s['slots'], 'slot')} ({simulated} simulated) in {si(s['wall_s'], 's', 3)}",
    ]
    if s["measured_slots"] < s["slots"]:
        lines[-1] += f"; the metrics leave out the first {s['warmup_slots']:,}"
    if not s["complete"]:
        lines.append(f"INCOMPLETE ({s['status']}): {s['slots_planned']:,} slots were planned")
    if s["status"] == "stopped":
        lines.append(
            f"Stopped after {s['slots']:,} of {count(s['slots_planned'], 'slot')}: "
            f"{s['stop_reason']}"
        )
    return [plain(line) for line in lines]


def in_words(summary: dict[str, Any], manifest: dict[str, Any], folder: Path) -> str:
    metrics = aligned([list(pair) for pair in headline_metrics(summary).items()], left=2)
    return "\n".join([*_heading(summary, manifest), *metrics, f"Results are in {folder}"])


def in_html(summary: dict[str, Any], manifest: dict[str, Any], folder: Path) -> str:
    """Return the summary as HTML for a notebook, with the run's warnings."""
    title, *rest = map(escape, _heading(summary, manifest))
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    metrics = headline_metrics(summary).items()
    table = "".join(
        f"<tr>{cell('th', escape(name))}{cell('td', escape(text))}</tr>" for name, text in metrics
    )
    warnings = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in summary["warnings"])
    where = f"<p>Results are in <code>{escape(str(folder))}</code></p>"
    heading = f"<p><b>{title}</b><br>{'<br>'.join(rest)}</p>"
    return (
        '<div class="tex2jax_ignore '
        f'mathjax_ignore">{heading}<table>{table}</table>{warnings}{where}</div>'
    )
