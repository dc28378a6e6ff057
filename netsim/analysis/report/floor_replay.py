"""The part of a run's report that replays it on the floor plan."""

import base64
from importlib import resources
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.analysis.plotting.building import building_series
from netsim.analysis.plotting.shown_run import ShownRun, sensor_groups
from netsim.analysis.report.page import Page
from netsim.analysis.report.replay_frames import Frames, Mark
from netsim.records import layout
from netsim.records.result import stored
from netsim.records.trace import events_anywhere

_CHARGE_STEPS = 255
_PLACE_STEPS = 65_535


def add_replay(page: Page, run: ShownRun) -> None:
    """Add the replay, if the sensors have positions. A damaged file is noted on the page."""
    folder = stored(run.result)
    if folder.array("sensor_positions_m") is None:
        return
    page.heading("Replay")
    try:
        frames = Frames(run)
    except InputError as error:
        page.text(f"The run cannot be replayed: {error}")
        return
    try:
        frames.read_trace()
        notes = _about_the_trace(run, frames)
    except (InputError, OSError) as error:
        notes = [f"Senders and beams' targets are missing, since the trace is unreadable: {error}."]
    page.text(" ".join([*_about_the_frames(run, frames), *notes]))
    player = resources.files(__package__).joinpath("floor_replay.html").read_text("utf-8")
    page.widget("replay-data", _data(run, frames), player)


def _about_the_frames(run: ShownRun, frames: Frames) -> list[str]:
    notes = []
    slots = run.result.summary["slots"]
    if len(frames.edges) <= slots:
        notes.append(f"The replay shows {len(frames.edges):,} moments from the {slots:,} slots.")
    sensors = len(run.result.sensors)
    if len(frames.sensors) < sensors:
        notes.append(
            f"It shows {len(frames.sensors):,} of the {sensors:,} sensors: half are those whose "
            "charge fell lowest, and half an evenly spaced sample of the others."
        )
    return notes


def _about_the_trace(run: ShownRun, frames: Frames) -> list[str]:
    """Say what the run's trace level leaves out."""
    plan = stored(run.result).plan
    notes = []
    if None in frames.activity[1:]:
        where = " outside the traced slots" if any(frames.activity) else ""
        notes.append(
            f"Senders and beams' targets are left out{where}, since the CPU's orders were not "
            "traced; `netsim rerun --trace slots` adds them."
        )
    if any(frames.activity) and "heard" not in events_anywhere(plan):
        notes.append("The trace records which sensors were told to send, but not which did.")
    if plan.level(-1) < layout.SENSORS and len(frames.edges) <= run.result.summary["slots"]:
        notes.append('A run keeps only about 200 moments if its trace level is below "sensors".')
    return notes


def _data(run: ShownRun, frames: Frames) -> dict[str, Any]:
    """Return what the script in floor_replay.html reads."""
    folder = stored(run.result)
    lines = building_series(folder.manifest["parameters"]["deployment"], folder.parameter_array)
    aps_m = folder.array("ap_positions_m")
    aps_m = np.empty((0, 2)) if aps_m is None else aps_m[:, :2]
    corners_m = [np.column_stack([each.x, each.y]) for each in lines]
    all_m = np.concatenate([frames.starts_m, frames.places_m.reshape(-1, 2), aps_m, *corners_m])
    low_m = np.nanmin(all_m, axis=0)
    size_m = np.maximum(np.nanmax(all_m, axis=0) - low_m, 1.0)

    def places(points_m: Floats) -> str:
        return _packed(np.nan_to_num((points_m - low_m) / size_m * _PLACE_STEPS).round(), "<u2")

    groups = sensor_groups(run.result)
    group_of = np.zeros(len(run.result.sensors), int)
    for number, group in enumerate(groups):
        group_of[group.ids] = number
    lowest = float(frames.share.min())
    highest = float(frames.share.max())
    if lowest == highest:
        lowest, highest = 0.0, 1.0
    steps = (frames.share - lowest) / (highest - lowest) * _CHARGE_STEPS
    return {
        "slot_s": run.slot_s,
        "edges": frames.edges,
        "activity": [each and each._asdict() for each in frames.activity],
        "low_m": low_m.tolist(),
        "size_m": size_m.tolist(),
        "lines": [
            {"name": each.name, "style": each.style, "colour": each.colour, "points": at.round(2)}
            for each, at in zip(lines, corners_m, strict=True)
        ],
        "classes": [{"name": group.name, "size": len(group.ids)} for group in groups],
        "mark": {mark.name: mark.value for mark in Mark},
        "shares": [lowest, highest],
        "ids": _packed(frames.sensors, "<u4"),
        "class_of": _packed(group_of[frames.sensors], "<u4"),
        "capacity_j": _packed(frames.capacity_j, "<f4"),
        "charges": _packed(steps.round(), "u1"),
        "marks": _packed(frames.marks, "u1"),
        "starts": places(frames.starts_m),
        "movers": _packed(frames.movers, "<u4"),
        "places": places(frames.places_m),
        "aps": places(aps_m),
        "failed": _packed(frames.failed, "u1"),
    }


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
