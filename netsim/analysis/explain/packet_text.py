"""How a sensor's packets fared over a whole run, and the story of one of them."""

import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from netsim._support.arrays import Bools
from netsim._support.errors import InputError
from netsim._support.wording import aligned, count, plain, si
from netsim.analysis.caller import either
from netsim.analysis.explain import sensor_table
from netsim.analysis.explain.delay_causes import DelayCauses, to_blame
from netsim.analysis.explain.energy_text import energy_lines
from netsim.analysis.explain.phrases import capital, evenly, rerun_with_trace, sensor_name
from netsim.analysis.explain.sensor_table import MetricRow, in_unit, whole
from netsim.analysis.explain.traced_slot import Cause
from netsim.analysis.labels import slots_in_words
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, traced_lines
from netsim.records.result import Result, stored
from netsim.records.trace import parse, usual_events

PACKET_EVENTS = frozenset({"arrival", "deliver", "drop"})
_LOOKED_INTO = 10  # of a sensor's late or lost packets
_MOST_SLOTS = 1000  # of one packet's wait that are looked into
_FIRST_STEPS = 20
_LAST_STEPS = 10
_LOSSES = {
    "packets_lost_full": "Lost to a full queue",
    "packets_lost_down": "Lost while down",
    "packets_lost_deadline": "Dropped at the deadline",
}


@dataclass
class _Packet:
    number: int
    arrived_s: float
    due_s: float
    left_s: float  # when it was delivered or dropped, or else the end of the trace
    fate: str = "waiting"  # or "delivered", or the cause of its drop
    is_late: bool = False
    stalled_since_s: float = math.nan  # if it found the queue full: when the oldest there came

    @property
    def has_failed(self) -> bool:
        return self.is_late or self.fate not in ("waiting", "delivered")


def worst_sensor(replay: Replay) -> int:
    hardship = _hardship(replay)
    return max(hardship, key=hardship.__getitem__)


def _hardship(replay: Replay) -> dict[int, tuple[float, ...]]:
    """For each sensor with traffic, metrics that are higher the worse it fared, the gravest first.

    A policy may delay a packet up to its deadline on purpose, so delay counts only without one.
    """
    table = replay.result.sensors

    def column(name: str, default: float = 0.0) -> np.ndarray:
        given = table[name].fillna(default) if name in table else [default] * len(table)
        return np.asarray(given, dtype=float)

    arrived = column("packets_arrived")
    lost = column("packets_lost")
    due = column("packets_due")
    failed = np.where(due > 0, due - column("packets_on_time"), lost)
    failed_share = failed / np.maximum(np.where(due > 0, due, arrived), 1)
    # One packet may just have come when the run ended.
    backlog = np.maximum(arrived - column("packets_delivered") - lost - 1, 0)
    no_deadline = np.isinf(replay.queues.deadline_s)
    keys = (
        failed_share,
        failed,
        backlog * no_deadline,
        -column("projected_outage_s", np.inf),
        column("delay_mean_s") * no_deadline,
        -column("net_power_w"),
    )
    sensors = np.flatnonzero(replay.queues.has_packets).tolist()
    return {k: tuple(float(key[k]) for key in keys) for k in sensors}


def whole_run(replay: Replay, k: int) -> list[str]:
    result = replay.result
    hardship = _hardship(replay)
    worse = sum(each > hardship[k] for each in hardship.values())
    place = f"the worst of {len(hardship):,}"
    if worse:
        place = f"{count(worse, 'sensor')} of {len(hardship):,} did worse"
    head = (
        f"{capital(sensor_name(result, k))} over {slots_in_words([result.summary])} under "
        f"{plain(result.summary['policy'])}: {_score(result, k)}, {place}"
    )
    verdict, packet_lines = _verdict(replay, k)
    peers, median_title = _peers(replay, k)
    table = sensor_table.against_peers(_rows(result), k, peers, median_title)
    return [head, verdict, *packet_lines, *energy_lines(replay, k), "", *table]


def _score(result: Result, k: int) -> str:
    row = result.sensors.iloc[k]
    due = int(row.get("packets_due", 0))
    if due:
        return f"{row['packets_on_time']:,.0f} of {count(due, 'packet')} on time"
    arrived = int(row["packets_arrived"])
    if not arrived:
        return "no packet arrived"
    return f"{row['packets_delivered']:,.0f} of {count(arrived, 'packet')} delivered"


def _peers(replay: Replay, k: int) -> tuple[Bools, str]:
    """Those of its class, and what to call their median."""
    table = replay.result.sensors
    if "sensor_class" not in table:
        return replay.queues.has_packets, "median"
    name = table["sensor_class"][k]
    return (table["sensor_class"] == name).to_numpy(), f"median of {plain(name)}"


def _rows(result: Result) -> list[MetricRow]:
    table = result.sensors
    waiting = table["packets_arrived"] - table["packets_delivered"] - table["packets_lost"]
    losses = _LOSSES if "packets_lost_full" in table else {"packets_lost": "Lost to a full queue"}
    rows = [MetricRow("Packets arrived", table["packets_arrived"], whole)]
    if "packets_due" in table and table["packets_due"].any():
        rows.append(MetricRow("On time", table["on_time_share"], "{:.1%}".format))
    return [
        *rows,
        MetricRow("Delivered", table["packets_delivered"], whole),
        *sensor_table.rows_if_any(result, losses, whole),
        MetricRow("Still waiting", waiting, whole),
        MetricRow("Mean delay", table["delay_mean_s"], in_unit("s")),
        *sensor_table.rows_if_any(result, {"delay_max_s": "Longest delay"}, in_unit("s")),
        *sensor_table.channel_rows(result),
        sensor_table.turns_row(result, "Sent"),
        *sensor_table.energy_rows(result),
        *sensor_table.mishap_rows(result),
    ]


def _verdict(replay: Replay, k: int) -> tuple[str, list[str]]:
    """One sentence, and the lines about the packets that it rests on."""
    result = replay.result
    row = result.sensors.iloc[k]
    failures = max(row.get("packets_due", 0) - row.get("packets_on_time", 0), row["packets_lost"])
    has_deadline = math.isfinite(replay.queues.deadline_s[k])
    if not failures and (has_deadline or not row["packets_arrived"]):
        verdict = "None of its packets was late or lost"
        if "net_power_w" in row:
            verdict += f", and its net power is {si(row['net_power_w'], 'W', 3)}"
        return f"{verdict}.", []

    summary = result.summary
    start_s = (summary["slots"] - summary["measured_slots"]) * replay.radio.slot_s
    packets = _packets_of(replay, k)
    packets = [p for p in packets if (p.due_s if has_deadline else p.arrived_s) >= start_s]
    chosen = evenly([packet for packet in packets if packet.has_failed], _LOOKED_INTO)
    if not failures and packets:
        chosen = [max(packets, key=lambda packet: packet.left_s - packet.arrived_s)]
    delay_causes = DelayCauses(replay, k, [_chances(replay, packet) for packet in chosen])
    causes = [_cause(replay, packet, delay_causes) for packet in chosen]
    known = [cause for cause in causes if cause is not None]
    lines = _packet_table(chosen, causes, failures, k) if chosen else []
    if not known:
        return _verdict_without_trace(replay, k, failures), lines

    limit, times = Counter(cause.word for cause in known).most_common(1)[0]
    if not failures:
        return f"None of its packets was lost. The slowest was held back by {limit}.", lines
    which = "its one late or lost packet"
    if failures > 1:
        sample = "a sample of " if len(known) < failures else ""
        which = f"{times} of {sample}{count(len(known), 'late or lost packet')}"
    return f"Held back by {limit}, which explains {which}.", lines


def _verdict_without_trace(replay: Replay, k: int, failures: int) -> str:
    result = replay.result
    row = result.sensors.iloc[k]
    lost_down = int(row.get("packets_lost_down", 0))
    if lost_down and 2 * lost_down >= failures:
        return f"Held back by energy: it was down when {count(lost_down, 'packet')} came."
    verdict = f"Late or lost: {count(int(failures), 'packet')}."
    if not failures:
        verdict = "None of its packets was lost."
    again = rerun_with_trace(result)
    return f"{verdict} What held them back needs the trace level sensors, which {again} makes."


def _packet_table(
    packets: list[_Packet], causes: list[Cause | None], failures: int, k: int
) -> list[str]:
    title = "Its late or lost packets" if failures else "Its slowest packet"
    if len(packets) < failures:
        title = f"{len(packets)} of its {failures:,.0f} late or lost packets"
    more = either(f"--sensor {k} --packet N", f"sensor={k}, packet=N")
    rows = [["packet", "arrived", "fate", "why"]]
    for packet, cause in zip(packets, causes, strict=True):
        why = "not traced" if cause is None else cause.text
        rows.append([str(packet.number), si(packet.arrived_s, "s"), _fate(packet), why])
    return ["", f"{title} ({more} tells the story of one)", *aligned(rows, left=4)]


def _fate(packet: _Packet) -> str:
    waited = si(packet.left_s - packet.arrived_s, "s", 3)
    if packet.fate == "delivered":
        return f"delivered {'late, ' if packet.is_late else ''}after {waited}"
    if packet.fate == "waiting":
        return f"still waiting after {waited}"
    if packet.fate == "deadline":
        return f"dropped as late after {waited}"
    return "lost to a full queue" if packet.fate == "full" else "lost while down"


def one_packet(replay: Replay, k: int, number: int) -> list[str]:
    result = replay.result
    packet = _find(replay, k, number)
    slot_s = replay.radio.slot_s
    head = (
        f"Packet {number} of {sensor_name(result, k)} arrived at {si(packet.arrived_s, 's', 6)}, "
        f"in slot {_slots_ended(packet.arrived_s, slot_s)}"
    )
    if math.isfinite(packet.due_s):
        head += f", and was due at {si(packet.due_s, 's', 6)}"
    fate = f"It {'is' if packet.fate == 'waiting' else 'was'} {_fate(packet)}"
    if packet.fate == "delivered" and math.isfinite(packet.due_s) and not packet.is_late:
        fate += ", on time"

    chances = _chances(replay, packet)
    end = min(_slots_ended(packet.left_s, slot_s), chances.start + _MOST_SLOTS)
    wait = range(chances.start, max(end, chances.stop))
    delay_causes = DelayCauses(replay, k, [wait])
    cause = _cause(replay, packet, delay_causes)
    if cause is None and len(chances):
        first = max(wait.start - replay.order_slots - 1, 0)
        again = rerun_with_trace(result, (first, min(wait.stop, result.summary["slots"] - 1)))
        return [head, f"{fate}. Why needs the trace level sensors, which {again} makes."]
    verdict = f"{fate}."
    if cause is not None and (packet.has_failed or not math.isfinite(packet.due_s)):
        verdict += f" Held back by {cause.word}: {cause.text}."
    lines = [head, verdict, *_timeline(replay, packet, wait, delay_causes)]
    if cause is not None and cause.word == "energy":
        lines += energy_lines(replay, k)
    return lines


def _find(replay: Replay, k: int, number: int) -> _Packet:
    result = replay.result
    if not replay.queues.has_packets[k]:
        raise InputError(
            f"sensor {k} has a full buffer and no packets; set traffic= to give it some"
        )
    packets = _packets_of(replay, k)
    for packet in packets:
        if packet.number == number:
            return packet
    known = f"its traced packets are {packets[0].number} to {packets[-1].number}" if packets else ""
    plan = stored(result).plan
    if usual_events(plan) >= PACKET_EVENTS:
        raise InputError(f"sensor {k} has no packet {number}: {known or 'none arrived'}")
    raise InputError(
        f"packet {number} of sensor {k} was not traced; {known + ', and ' if known else ''}"
        f"{rerun_with_trace(result)} repeats the run with all"
    )


def _packets_of(replay: Replay, k: int) -> list[_Packet]:
    """Those whose arrival the trace has, or whose delivery, which tells when they came."""
    run = stored(replay.result)
    plan = run.plan
    last_slot = run.summary["slots"] - 1
    if not usual_events(plan) >= PACKET_EVENTS:
        last_slot = min(last_slot, plan.last)
        if not plan.events_in(plan.first) >= PACKET_EVENTS:
            return []
    end_s = (last_slot + 1) * replay.radio.slot_s
    deadline_s = replay.queues.deadline_s[k]
    packets: list[_Packet] = []
    queue: deque[_Packet] = deque()
    lines = traced_lines(run, time_s=(0, end_s + TIME_S), node=f"sensor/{k}", event=PACKET_EVENTS)
    for event in map(parse, lines):
        time_s = event["t"]
        number = event.get("packet")  # older runs have none
        fate = {"arrival": "waiting", "deliver": "delivered"}.get(event["event"])
        fate = fate or event.get("cause", "full")
        if fate in ("delivered", "deadline") and queue and number in (None, queue[0].number):
            packet = queue.popleft()
        elif fate == "deadline":
            continue
        else:
            arrived_s = time_s - event.get("delay_s", 0.0)
            number = len(packets) if number is None else number
            packet = _Packet(number, arrived_s, arrived_s + deadline_s, end_s)
            packets.append(packet)
        packet.fate = fate
        if fate == "waiting":
            packet.is_late = packet.due_s <= end_s + TIME_S
            queue.append(packet)
            continue
        packet.left_s = time_s
        packet.is_late = "late" in event
        if fate == "full":
            packet.stalled_since_s = queue[0].arrived_s if queue else time_s
    return sorted(packets, key=lambda packet: packet.number)


def _slots_ended(time_s: float, slot_s: float) -> int:
    return math.floor((time_s + TIME_S) / slot_s)


def _chances(replay: Replay, packet: _Packet) -> range:
    """The slots that it spent whole in the queue, up to its deadline and without its last.

    For one that found the queue full, they are those in which the oldest packet there waited.
    """
    slot_s = replay.radio.slot_s
    since_s = packet.stalled_since_s if packet.fate == "full" else packet.arrived_s
    first = math.ceil((since_s - TIME_S) / slot_s)
    end = _slots_ended(min(packet.left_s, packet.due_s), slot_s)
    if packet.fate == "delivered" and not packet.is_late:
        end -= 1
    if packet.fate == "full":
        first = max(first, end - _MOST_SLOTS)
    return range(first, min(end, first + _MOST_SLOTS))


def _cause(replay: Replay, packet: _Packet, delay_causes: DelayCauses) -> Cause | None:
    """What is to blame for its fate or its wait. None if the trace does not say."""
    if packet.fate == "down":
        return Cause("energy", "its battery had run empty")
    chances = _chances(replay, packet)
    if len(chances) == 0:
        if packet.fate == "full":
            return Cause("its own traffic", "packets came faster than any slot could serve them")
        if packet.has_failed:
            return Cause("its deadline", "no whole slot lay between its arrival and its deadline")
        return Cause("the slots' length", "it had to wait only for the next slot")
    traced = [delay_causes.by_slot[slot] for slot in chances if slot in delay_causes.by_slot]
    if len(traced) < len(chances):
        return None
    main = to_blame(traced)
    which = "before its deadline" if packet.has_failed else "that it waited"
    if packet.fate == "full":
        which = "before it came"
    slots = f"in {traced.count(main):,} of the {len(traced):,} slots"
    if len(traced) == 1:
        slots = "in the one slot"
    return Cause(main.limit, f"{slots} {which}, {main.text}")


def _timeline(replay: Replay, packet: _Packet, wait: range, delay_causes: DelayCauses) -> list[str]:
    """A line for each stretch of slots in which the same thing happened."""
    slot_s = replay.radio.slot_s
    slots_to_its_end = _slots_ended(packet.left_s, slot_s)

    def step(slot: int) -> tuple[bool, str]:
        text = delay_causes.by_slot[slot].text if slot in delay_causes.by_slot else "not traced"
        if packet.fate == "delivered" and slot == slots_to_its_end - 1:
            text = "it was delivered"
        if slot in delay_causes.details:
            text += f" ({delay_causes.details[slot]})"
        return (slot + 1) * slot_s > packet.due_s + TIME_S, text

    rows = []
    was_overdue = False
    for (is_overdue, text), group in itertools.groupby(wait, step):
        slots = list(group)
        if is_overdue and not was_overdue:
            rows.append(["", "its deadline passed"])
        was_overdue = is_overdue
        when = f"slot {slots[0]}" if len(slots) == 1 else f"slots {slots[0]} to {slots[-1]}"
        rows.append([when, text])
    if len(rows) > _FIRST_STEPS + _LAST_STEPS + 1:
        left_out = len(rows) - _FIRST_STEPS - _LAST_STEPS
        rows[_FIRST_STEPS:-_LAST_STEPS] = [["…", f"{left_out:,} more steps"]]
    if rows and wait.stop < slots_to_its_end:
        rows.append(["…", f"{count(slots_to_its_end - wait.stop, 'more slot')} of waiting"])
    return ["", *aligned(rows, left=2)] if rows else []
