"""Explains how a sensor's packets in one direction fared, over a run or one at a time."""

import math
from collections import Counter
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim._support.wording import aligned, count, plain, si
from netsim.analysis.caller import either
from netsim.analysis.explain import sensor_table
from netsim.analysis.explain.energy_text import energy_lines
from netsim.analysis.explain.phrases import evenly, rerun_with_trace, sensor_name
from netsim.analysis.explain.sensor_table import MetricRow, in_unit, whole
from netsim.analysis.explain.traced_packets import Packet, TracedPackets
from netsim.analysis.explain.traced_slot import Cause
from netsim.analysis.explain.waits import Span
from netsim.analysis.labels import capitalised, slots_in_words
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.replay import Replay
from netsim.records.result import Result, stored
from netsim.records.trace import usual_events

_LOOKED_INTO = 10  # the most late or lost packets of one sensor whose causes are listed
_FIRST_STEPS = 20
_LAST_STEPS = 10
_LOSSES = {
    "packets_lost_full": "Lost to a full queue",
    "packets_lost_down": "Lost while down",
    "packets_lost_deadline": "Dropped at the deadline",
}


def worst_sensor(directions: list[Queues]) -> int:
    """Return the id of the sensor whose packets fared worst in any of these directions."""
    hardships = [pair for queues in directions for pair in _hardship(queues).items()]
    return max(hardships, key=lambda pair: pair[1])[0]


def _hardship(queues: Queues) -> dict[int, tuple[float, ...]]:
    """Return a sort key for each sensor with traffic, which is higher the worse it fared.

    A policy may delay a packet up to its deadline on purpose, so delay counts only without one.
    """
    table = queues.table()

    def column(name: str, default: float = 0.0) -> np.ndarray:
        given = table[name].fillna(default) if name in table else [default] * len(table)
        return np.asarray(given, dtype=float)

    arrived = column("packets_arrived")
    lost = column("packets_lost")
    due = column("packets_due")
    failed = np.where(due > 0, due - column("packets_on_time"), lost)
    failed_share = failed / np.maximum(np.where(due > 0, due, arrived), 1)
    # One waiting packet is no backlog, since it may have arrived just before the run ended.
    backlog = np.maximum(arrived - column("packets_delivered") - lost - 1, 0)
    no_deadline = np.isinf(queues.deadline_s)
    keys = (
        failed_share,
        failed,
        backlog * no_deadline,
        -column("projected_outage_s", np.inf),
        column("delay_mean_s") * no_deadline,
        -column("net_power_w"),
    )
    sensors = np.flatnonzero(queues.has_packets).tolist()
    return {k: tuple(float(key[k]) for key in keys) for k in sensors}


def whole_run(replay: Replay, queues: Queues, k: int) -> list[str]:
    """Return the lines that explain sensor k's packets in one direction over the whole run."""
    result = replay.result
    table = queues.table()
    hardship = _hardship(queues)
    worse = sum(each > hardship[k] for each in hardship.values())
    place = f"the worst of {len(hardship):,}"
    if worse:
        place = f"{count(worse, 'sensor')} of {len(hardship):,} did worse"
    head = (
        f"{capitalised(sensor_name(result, k))} over {slots_in_words([result.summary])} under "
        f"{plain(result.summary['policy'])}: {_score(table.iloc[k], queues.noun)}, {place}"
    )
    peers = queues.has_packets
    median_title = "median"
    if "sensor_class" in table:
        peers = (table["sensor_class"] == table["sensor_class"][k]).to_numpy()
        median_title = f"median of {plain(table['sensor_class'][k])}"
    lines = [head, *_verdict(replay, queues, k)]
    rows = _packet_rows(table)
    if not queues.is_downlink:  # the uplink's text always comes first, and covers the energy
        lines += energy_lines(replay, k)
        rows += [*sensor_table.channel_rows(result), sensor_table.turns_row(result, "Sent")]
        rows += [*sensor_table.energy_rows(result), *sensor_table.mishap_rows(result)]
    return [*lines, "", *sensor_table.against_peers(rows, k, peers, median_title)]


def _score(row: Any, noun: str) -> str:
    due = int(row.get("packets_due", 0))
    if due:
        return f"{row['packets_on_time']:,.0f} of {count(due, noun)} on time"
    arrived = int(row["packets_arrived"])
    if not arrived:
        return f"no {noun} arrived"
    return f"{row['packets_delivered']:,.0f} of {count(arrived, noun)} delivered"


def _packet_rows(table: Any) -> list[MetricRow]:
    waiting = table["packets_arrived"] - table["packets_delivered"] - table["packets_lost"]
    losses = _LOSSES if "packets_lost_full" in table else {"packets_lost": "Lost to a full queue"}
    rows = [MetricRow("Packets arrived", table["packets_arrived"], whole)]
    if "packets_due" in table and table["packets_due"].any():
        rows.append(MetricRow("On time", table["on_time_share"], "{:.1%}".format))
    return [
        *rows,
        MetricRow("Delivered", table["packets_delivered"], whole),
        *sensor_table.rows_if_any(table, losses, whole),
        MetricRow("Still waiting", waiting, whole),
        MetricRow("Mean delay", table["delay_mean_s"], in_unit("s")),
        *sensor_table.rows_if_any(table, {"delay_max_s": "Longest delay"}, in_unit("s")),
    ]


def _verdict(replay: Replay, queues: Queues, k: int) -> list[str]:
    """Return one sentence on what held the packets back, and a table of the evidence."""
    summary = replay.result.summary
    row = queues.table().iloc[k]
    missed = row.get("packets_due", 0) - row.get("packets_on_time", 0)
    failures = int(max(missed, row["packets_lost"]))
    has_deadline = math.isfinite(queues.deadline_s[k])
    if not failures and (has_deadline or not row["packets_arrived"]):
        verdict = f"None of its {queues.noun}s was late or lost"
        if "net_power_w" in row:
            verdict += f", and its net power is {si(row['net_power_w'], 'W', 3)}"
        return [f"{verdict}."]

    start_s = (summary["slots"] - summary["measured_slots"]) * replay.radio.slot_s
    traced = TracedPackets(replay, queues, k)
    packets = [p for p in traced.all if (p.due_s if has_deadline else p.arrived_s) >= start_s]
    chosen = evenly([packet for packet in packets if packet.has_failed], _LOOKED_INTO)
    if not failures and packets:
        chosen = [max(packets, key=lambda packet: packet.left_s - packet.arrived_s)]
    causes = list(map(traced.cause, chosen))
    limits = Counter(cause.word for cause in causes if cause is not None)
    lines = _packet_table(queues, chosen, causes, failures, k) if chosen else []

    none_lost = f"None of its {queues.noun}s was lost."
    lost_down = int(row.get("packets_lost_down", 0))
    if limits and not failures:
        verdict = f"{none_lost} The slowest was held back by {next(iter(limits))}."
    elif limits:
        limit, times = limits.most_common(1)[0]
        which = "its one late or lost packet"
        if failures > 1:
            sample = "a sample of " if limits.total() < failures else ""
            which = f"{times} of {sample}{count(limits.total(), 'late or lost packet')}"
        verdict = f"Held back by {limit}, which explains {which}."
    elif lost_down and 2 * lost_down >= failures:
        verdict = f"Held back by energy: it was down when {count(lost_down, 'packet')} came."
    else:
        verdict = f"Late or lost: {count(failures, queues.noun)}." if failures else none_lost
        verdict += f" What held them back {_needs_trace(replay.result)}."
    return [verdict, *lines]


def _needs_trace(result: Result, slots: tuple[int, int] | None = None) -> str:
    again = rerun_with_trace(result, slots)
    if stored(result).version < (1, 3):
        return f"was not traced before netsim 1.3; {again} traces it"
    return f"needs the trace level sensors, which {again} records"


def _packet_table(
    queues: Queues, packets: list[Packet], causes: list[Cause | None], failures: int, k: int
) -> list[str]:
    title = "Its late or lost packets" if failures else "Its slowest packet"
    if len(packets) < failures:
        title = f"{len(packets)} of its {failures:,} late or lost packets"
    more = either(f"--sensor {k} --packet N", f"sensor={k}, packet=N")
    if queues.is_downlink:
        more += either(" --downlink", ", downlink=True")
    rows = [["packet", "arrived", "fate", "why"]]
    for packet, cause in zip(packets, causes, strict=True):
        why = "not traced" if cause is None else cause.text
        rows.append([str(packet.number), si(packet.arrived_s, "s"), packet.fate_in_words(), why])
    return ["", f"{title} ({more} tells the story of one)", *aligned(rows, left=4)]


def one_packet(replay: Replay, queues: Queues, k: int, number: int) -> list[str]:
    """Return the lines that tell what happened to one packet of sensor k, slot by slot."""
    result = replay.result
    traced = TracedPackets(replay, queues, k)
    packet = _find(result, queues, traced.all, k, number)
    head = (
        f"{capitalised(queues.noun)} {number} of {sensor_name(result, k)} arrived at "
        f"{si(packet.arrived_s, 's', 6)}, in slot {traced.slot_at(packet.arrived_s)}"
    )
    if math.isfinite(packet.due_s):
        head += f", and was due at {si(packet.due_s, 's', 6)}"
    fate = f"It {'is' if packet.fate == 'waiting' else 'was'} {packet.fate_in_words()}"
    if packet.fate == "delivered" and math.isfinite(packet.due_s) and not packet.is_late:
        fate += ", on time"

    wait = range(traced.chances(packet).start, traced.slot_at(packet.left_s))
    cause = traced.cause(packet)
    if cause is None:
        first = max(wait.start - replay.order_slots - 1, 0)
        slots = (first, min(wait.stop, result.summary["slots"] - 1))
        return [head, f"{fate}. Finding the cause {_needs_trace(result, slots)}."]
    verdict = f"{fate}."
    if packet.has_failed or not math.isfinite(packet.due_s):
        verdict += f" Held back by {cause.word}: {cause.text}."
    lines = [head, verdict, *_timeline(traced, packet, wait)]
    return lines + energy_lines(replay, k) if cause.word == "energy" else lines


def _find(result: Result, queues: Queues, packets: list[Packet], k: int, number: int) -> Packet:
    if queues.is_downlink and not queues.has_packets[k]:
        raise InputError(f"sensor {k} has no downlink packets; downlink_traffic= gives it some")
    if not queues.has_packets[k]:
        raise InputError(
            f"sensor {k} has a full buffer and no packets; set traffic= to give it some"
        )
    for packet in packets:
        if packet.number == number:
            return packet
    known = f"its traced packets are {packets[0].number} to {packets[-1].number}" if packets else ""
    if usual_events(stored(result).plan) >= queues.packet_events:
        raise InputError(f"sensor {k} has no {queues.noun} {number}: {known or 'none arrived'}")
    raise InputError(
        f"{queues.noun} {number} of sensor {k} was not traced; {known + ', and ' if known else ''}"
        f"{rerun_with_trace(result)} repeats the run and traces every packet"
    )


def _timeline(traced: TracedPackets, packet: Packet, wait: range) -> list[str]:
    """Return a line for each span of slots in which the packet waited for the same cause."""

    def step(span: Span, text: str = "") -> list[str]:
        first, last = span.slots[0], span.slots[-1]
        meaning, numbers = traced.waits.meaning(span)
        when = f"slot {first}" if first == last else f"slots {first} to {last}"
        return [when, (text or meaning.text) + (f" ({numbers})" if numbers else "")]

    end = wait.stop - (packet.fate == "delivered")
    due = traced.slot_at(packet.due_s) if packet.is_late else end
    steps: list[Span | list[str]] = []
    steps += traced.waits.spans(range(wait.start, min(due, end))) or ()
    if due < wait.stop and packet.is_late:
        steps.append(["", "its deadline passed"])
        steps += traced.waits.spans(range(max(due, wait.start), end)) or ()
    if len(steps) > _FIRST_STEPS + _LAST_STEPS + 1:
        left_out = len(steps) - _FIRST_STEPS - _LAST_STEPS
        steps[_FIRST_STEPS:-_LAST_STEPS] = [["…", f"{left_out:,} more steps"]]
    rows = [step(each) if isinstance(each, Span) else each for each in steps]
    if packet.fate == "delivered":
        rows.append(step(Span(range(end, end + 1), "sending"), "it was delivered"))
    return ["", *aligned(rows, left=2)] if rows else []
