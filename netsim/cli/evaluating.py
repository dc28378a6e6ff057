"""The command `link`, which evaluates one slot with every sensor active."""

import contextlib
import itertools
import re
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim._support.wording import aligned, si
from netsim.catalog import load_scenario
from netsim.cli.curves import Curve, compare, part_names
from netsim.cli.options import assignment, changes, items, say_what_was_read
from netsim.engine.one_slot import POWER_CONTROL, evaluate_link
from netsim.engine.own_code import load_named, value_of
from netsim.link.config import is_word, needs_pilots, part_of
from netsim.link.transceiver import has_exact_form
from netsim.parameters.parts import shown_name
from netsim.policies import Priced
from netsim.records.layout import to_json
from netsim.scenario import Scenario
from netsim.units import mW

# Every combiner, with the weights that the cell-free book gives it, and last the paper's receiver.
ALL = [
    "mmse",
    "p-mmse",
    "p-rzf",
    "central-mr",
    "l-mmse/lsfd",
    "lp-mmse/partial-lsfd",
    "mr/partial-lsfd",
    "mr/equal",
]
_RECEIVER = re.compile(r"([\w-]+|.+?\.py:\w+)(?:/([\w-]+|.+\.py:\w+))?")
_MOST_CURVES = 1000
# What one curve changes: settings by dotted path, and the options xi and uatf.
Values = dict[str, Any]


def do_link(options: Namespace) -> None:
    base = load_scenario(options.scenario)
    common = _common_values(options)
    variants = _variants(options, common)
    models = ["exact", "fading"]
    if options.pilots is None or needs_pilots(base.link):
        models.insert(0, base.link.model)
    curves = _with_nearest_model(base, variants, models)
    first = next(iter(curves.values()))
    link = first.scenario.link
    say_what_was_read(*(curve.scenario for curve in curves.values()))
    model_is_given = any("link.model" in values for values in variants.values())
    if not model_is_given and isinstance(link.model, str) and link.model != base.link.model:
        print(
            f"netsim: using link.model={link.model}, "
            f"since {shown_name(base.link.model)} cannot evaluate this",
            file=sys.stderr,
        )
    if options.receivers is not None or options.vary:
        if not model_is_given:
            curves = {label: _without_needless_draws(curve) for label, curve in curves.items()}
        compare(curves, options)
    elif options.repeat is not None or options.plot is not None:
        compare({f"{shown_name(link.combiner)}/{shown_name(link.receiver)}": first}, options)
    else:
        how = {"draws": options.draws, "jobs": options.jobs, "progress": None}
        result = evaluate_link(first.scenario, xi=first.xi, uatf=first.uatf, **how)
        _show_sensors(first, result, options.json)


def _common_values(options: Namespace) -> Values:
    values = {
        key: _loaded(key, value)
        for key, value in changes(options).items()
        if key.partition(".")[0] != "policy"
    }
    # Nothing is scheduled, so any policy will do that sets no size for the active set.
    values |= {"policy": Priced(), "link.planner": None, "xi": options.xi, "uatf": options.uatf}
    if options.pilots is not None:
        values["link.pilots"] = options.pilots
    return values


def _loaded(key: str, value: Any) -> Any:
    return value_of(load_named(key, value))


def _variants(options: Namespace, common: Values) -> dict[str, Values]:
    """Return the settings of every combination of --receivers and --vary, by its label."""
    axes = [_varied(text) for text in options.vary]
    if options.receivers is not None:
        axes.insert(0, _receivers(options.receivers))
    taken = dict.fromkeys(common.keys() - {"xi", "uatf"}, "--set")
    for axis in axes:
        keys = next(iter(axis.values())).keys()
        option = "--receivers" if len(keys) > 1 else "--vary"
        clashes = sorted(keys & taken.keys())
        if clashes:
            raise InputError(
                f"{option} sets {clashes[0]}, so {taken[clashes[0]]} cannot; "
                "add your value to its list"
            )
        taken |= dict.fromkeys(keys, option)
    variants: dict[str, Values] = {}
    for choice in itertools.product(*(axis.items() for axis in axes)):
        if len(variants) == _MOST_CURVES:
            raise InputError(f"that makes more than {_MOST_CURVES:,} curves")
        values = dict(common)
        for _, changed in choice:
            values |= changed
        variants[", ".join(label for label, _ in choice)] = values
    return variants


def _receivers(text: str) -> dict[str, Values]:
    labels = [each for item in items(text) or [text] for each in (ALL if item == "all" else [item])]
    receivers = {}
    for label in labels:
        match = _RECEIVER.fullmatch(label)
        if match is None:
            raise InputError(
                "--receivers takes all, COMBINER or COMBINER/WEIGHTS, as in mmse,mr/lsfd, "
                f"not {label!r}"
            )
        parts = {"link.combiner": match[1], "link.receiver": match[2] or "mf"}
        receivers[label] = {key: _loaded(key, value) for key, value in parts.items()}
    return receivers


def _varied(text: str) -> dict[str, Values]:
    from netsim.sweep.ranges import expand

    key, listed = assignment("--vary", text)
    if key == "seed":
        raise InputError("every curve meets the same set-ups; use --repeat for more seeds")
    if key.partition(".")[0] == "policy" or key in ("link.planner", "link.planned_combiner"):
        raise InputError(f"link schedules nothing, so {key} would change no curve")
    values = [each for item in items(listed) for each in expand(key, item) or [item]]
    if not values:
        raise InputError(f"--vary {key} lists no value")
    name = key.removeprefix("link.")
    return {f"{name}={value}": {key: _loaded(key, value)} for value in values}


def _with_nearest_model(
    base: Scenario, variants: dict[str, Values], models: list[Any]
) -> dict[str, Curve]:
    """Build the curves with the first model that can evaluate all, unless they name a model."""

    def build(model: Any) -> dict[str, Curve]:
        return {
            label: _curve(base, {"link.model": model, **each}) for label, each in variants.items()
        }

    for model in models[:-1]:
        # The last model takes every part, so its error names the real cause.
        with contextlib.suppress(InputError):
            return build(model)
    return build(models[-1])


def _curve(base: Scenario, values: Values) -> Curve:
    xi = _powers(values.pop("xi"))
    uatf = str(values.pop("uatf")).lower()
    if uatf not in ("true", "false"):
        raise InputError(f"uatf must be true or false, not {uatf!r}")
    curve = Curve(base.with_values(values), xi, uatf == "true")
    link = curve.scenario.link
    if curve.uatf and part_of(link, "combiner").central and not part_of(link, "model").draws_slots:
        raise InputError("a central combiner's use-and-then-forget rate needs link.model=fading")
    return curve


def _powers(text: str) -> Any:
    if text.lower() in POWER_CONTROL:
        return text.lower()
    try:
        return [float(each) for each in items(text)]
    except ValueError:
        raise InputError(
            f"--xi takes numbers with commas between them, or one of {', '.join(POWER_CONTROL)}, "
            f"not {text!r}"
        ) from None


def _without_needless_draws(curve: Curve) -> Curve:
    link = curve.scenario.link
    if is_word(link.model, "fading") and has_exact_form(link):
        with contextlib.suppress(InputError):  # its energies may have no closed form
            return curve._replace(scenario=curve.scenario.with_values({"link.model": "exact"}))
    return curve


def _in_decibels(result: dict[str, Any], payload_s: float) -> dict[str, Any]:
    """Return the SINR in dB and the RF power in dBm. Zero becomes -inf, which is null in JSON."""
    with np.errstate(divide="ignore"):
        return {
            "sinr_db": 10 * np.log10(result["sinr"]),
            "received_dbm": 10 * np.log10(result["received_j"] / payload_s / mW),
        }


def _show_sensors(curve: Curve, result: dict[str, Any], as_json: bool) -> None:
    names = part_names(curve.scenario)
    payload_s = curve.scenario.radio.payload_s
    result = result | _in_decibels(result, payload_s)
    if as_json:
        print(to_json({**names, **{key: array.tolist() for key, array in result.items()}}).decode())
        return
    columns: dict[str, tuple[str, Any]] = {
        "rate": ("rate (bit/s/Hz)", "{:.4f}".format),
        "rate_error": ("standard error", "{:.4f}".format),
        "sinr": ("SINR", "{:.4g}".format),
        "sinr_db": ("SINR (dB)", "{:.1f}".format),
        "xi": ("xi", "{:.4g}".format),
        "harvested_j": ("harvested (bound)", lambda joules: si(joules, "J")),
        "received_j": ("RF received", lambda joules: si(joules, "J")),
        "received_dbm": ("RF power (dBm)", "{:.1f}".format),
        "downlink_rate": ("downlink rate", "{:.4f}".format),
    }
    if not result["rate_error"].any():
        del columns["rate_error"]
    if not isinstance(curve.xi, str):
        del columns["xi"]
    sensors = len(result["rate"])
    rows = [["sensor", *(title for title, _ in columns.values())]]
    for k in range(sensors):
        rows.append([str(k), *(show(result[key][k]) for key, (_, show) in columns.items())])
    means = {key: result[key].mean() for key in columns}
    means |= _in_decibels(means, payload_s)  # the level of the mean, and not the mean level
    rows.append(["mean", *(show(means[key]) for key, (_, show) in columns.items())])
    load = f"{result['fronthaul_load']:,} complex numbers a coherence block"
    if "fronthaul_bps" in result:
        load += f", or {si(result['fronthaul_bps'], 'bit/s')}"
    parts = "{model} link, {combiner} combiner, {receiver} receiver".format(**names)
    print(f"{parts}, all {sensors} sensors active; the fronthaul carries {load}")
    print("\n".join(aligned(rows)))
