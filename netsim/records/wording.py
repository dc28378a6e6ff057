"""Quantities and summaries in plain words."""

import math
from pathlib import Path
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def si(value: float | None, unit: str, digits: int = 4) -> str:
    """0.0123 and "J" as "12.3 mJ"."""
    if value is None:
        return "none"
    if 0 < abs(value) < 1e-14:  # what a solver leaves of a share that tends to 0
        return f"~0 {unit}"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    power = min(max(power, -4), 0 if unit == "s" else 3)
    return f"{rounded / 1000.0**power:.{max(digits, 6 if unit == 's' else 3)}g} {_PREFIXES[power]}{unit}"


def plain(value: Any, digits: int = 4) -> str:
    """Any stored value on one short line, without the control characters that a terminal would act on."""
    if isinstance(value, list | tuple):
        more = [f"… {len(value)} in all"] * (len(value) > 5)
        return f"[{', '.join([*(plain(each, digits) for each in value[: 3 if more else 5]), *more])}]"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
    text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def aligned(rows: list[list[str]], indent: str = "  ", left: int = 1) -> list[str]:
    """Lines of a table whose first `left` columns are flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (
        [c.ljust(w) if j < left else c.rjust(w) for j, (c, w) in enumerate(zip(r, widths, strict=True))] for r in rows
    )
    return [(indent + "  ".join(row)).rstrip() for row in cells]


def headline_figures(summary: dict[str, Any]) -> dict[str, str]:
    s = summary
    figures = {
        "Worst sensor's rate": f"{s['min_rate']:.4g} bit/s/Hz ({s['min_rate_mbps']:.4g} Mbit/s)",
        "Mean rate": f"{s['mean_rate']:.4g} bit/s/Hz ({s['mean_rate_mbps']:.4g} Mbit/s)",
        "Fairness (Jain's index)": "none: nothing was sent" if s["fairness"] is None else f"{s['fairness']:.4f}",
        "Slots spent on WPT": f"{s['wpt_share']:.1%}",
        "Lowest battery": si(s["battery_min_j"], "J"),
        "Time under the floor": f"{100 * s['below_floor_share']:.3g}% of sensor-slots",
        "Mean battery drift": "+" * (s["battery_drift_j"] > 0) + si(s["battery_drift_j"], "J"),
        "Energy radiated": si(s["radiated_j"], "J"),
        "Energy harvested": si(s["harvested_j"], "J"),
    }
    if s["outages"]:
        figures["Outages"] = f"{s['outages']:,}, the first at {si(s['first_outage_s'], 's')}"
    if "packets_arrived" in s:
        figures["Packets"] = (
            f"{s['packets_arrived']:,} arrived, {s['packets_delivered']:,} delivered, "
            f"{s['packets_lost']:,} lost ({s['loss_share'] or 0:.2%})"
        )
        figures["Mean delay"] = si(s["delay_mean_s"], "s")
        figures["Mean age of information"] = si(s["age_mean_s"], "s")
    return figures


def in_words(summary: dict[str, Any], manifest: dict[str, Any], folder: Path) -> str:
    s, parameters = summary, manifest["parameters"]
    lines = [
        f"{s['scenario']}: {count(manifest['aps'], 'AP')}, {count(manifest['sensors'], 'sensor')}, "
        f"policy {s['policy']}, {parameters['link']['model']} link, seed {s['seed']}",
        f"{count(s['slots'], 'slot')} ({si(s['slots'] * parameters['radio']['slot_s'], 's')} simulated) "
        f"in {si(s['wall_s'], 's', 3)}",
    ]
    if s["warmup_slots"] and s["slots"] >= s["warmup_slots"]:
        lines[-1] += f"; the figures leave out the first {s['warmup_slots']:,}"
    if not s["complete"]:
        lines.append(f"INCOMPLETE ({s['status']}): {s['slots_planned']:,} slots were planned")
    lines += aligned([list(pair) for pair in headline_figures(s).items()], left=2)
    return "\n".join([*lines, f"Results are in {folder}"])
