"""Speed and memory, as ratios measured in one run: `make bench`, or `make bench ARGS="slot"`."""

import copy
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

import netsim
from benchmarks import building
from benchmarks.baselines import empty_processes_s, plain_mmse_s
from benchmarks.building import build_s, walled_hall
from benchmarks.planning import with_cold_room
from benchmarks.tools import audit_and_run_s, command_s, cpu_s, hardware, in_turns, peak_mb, slot_s
from benchmarks.warehouse import quiet_warehouse
from netsim._support.threads import one_thread
from netsim._support.wording import duration
from netsim.policies import DriftPlusPenalty, State
from netsim.units import hour

Row = tuple[str, str, str]  # the measure, the two values, their ratio
SLOTS: dict[str, dict[str, Any]] = {
    "asymptotic": {},
    "refined": {"link.model": "refined"},
    "exact": {"link.model": "exact"},
    "exact, assigned pilots": {"link.model": "exact", "link.pilots": "assigned"},
    "fading": {"link.model": "fading"},
    "exact, lsfd": {"link.model": "exact", "link.receiver": "lsfd"},
    "refined, mmse": {"link.model": "refined", "link.combiner": "mmse"},
    "fading, mmse, planned with refined": {
        "link.model": "fading",
        "link.combiner": "mmse",
        "link.planner": "refined",
    },
}
# These settings change factory_rician, which runs under priced with 30 active.
RECEIVERS: dict[str, dict[str, Any]] = {
    "exact, mr, lsfd": {},
    "fading, mmse": {"link.model": "fading", "link.combiner": "mmse", "link.receiver": "mf"},
    "fading, p-mmse": {"link.model": "fading", "link.combiner": "p-mmse", "link.receiver": "mf"},
    "fading, lp-mmse, partial-lsfd": {
        "link.model": "fading",
        "link.combiner": "lp-mmse",
        "link.receiver": "partial-lsfd",
    },
}
SCALABLE = (
    "link.model=exact",
    "link.pilots=assigned",
    "link.serving=clusters",
    "link.receiver=partial-lsfd",
)


def _times(what: str, first_s: float, second_s: float) -> Row:
    ratio = first_s / second_s
    values = " / ".join(
        f"{each:.3g} s" if each >= 1 else f"{each * 1e3:.3g} ms" for each in (first_s, second_s)
    )
    return what, values, f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.3g}"


def _sizes(what: str, first_mb: float, second_mb: float) -> Row:
    return what, f"{first_mb:.0f} MB / {second_mb:.0f} MB", f"{first_mb / second_mb:.2f}"


def _recipe_s() -> float:
    """What the paper's recipe takes to decide a slot of a real run, once it has compiled."""
    tuned = DriftPlusPenalty()
    recipe = DriftPlusPenalty(solver="cvxpy")
    taken = []

    def both(state: State) -> Any:
        if state.slot % 200 == 99:
            start = time.perf_counter()
            recipe(state)
            taken.append(time.perf_counter() - start)
        return tuned(state)

    slot_s({"policy": both}, 3000)()
    return sum(taken[1:]) / len(taken[1:])


def links() -> Iterator[Row]:
    for name, values in SLOTS.items():
        yield _against_empty(f"{name} / E", "hall50m", values, 1000, rounds=9 if values else 31)


def receivers() -> Iterator[Row]:
    for name, values in RECEIVERS.items():
        title = f"factory_rician, {name} / E"
        yield _against_empty(title, "factory_rician", values, 200, rounds=5)


def warehouse() -> Iterator[Row]:
    yield _against_empty("warehouse / E", "warehouse", {}, 3000, rounds=9)
    command = ("run", "warehouse", "--trace", "off", "--out", "{}", "--slots")
    long_mb, short_mb = (peak_mb(*command, slots)[0] for slots in ("100000", "10000"))
    yield _sizes("its peak memory, 100,000 slots / 10,000", long_mb, short_mb)


def holds() -> Iterator[Row]:
    halls = {"warehouse": netsim.load_scenario("warehouse"), "quiet": quiet_warehouse()}
    for name, hall in halls.items():
        held = hall.with_values({"policy.hold": True}, duration_s=hour)
        _held_and_empty_s(held.with_values(slots=100))  # loads its kernels
        yield _times(f"an hour of {name}, with holds / E", *_held_and_empty_s(held))


def _held_and_empty_s(scenario: netsim.Scenario) -> tuple[float, float]:
    """The process time of a slot, and E. They take turns every 50 steps."""
    empty_s = cpu_s(partial(empty_processes_s, 200), 200)
    total_s = total_e = 0.0
    with netsim.Simulation(scenario) as simulation:

        def some_steps() -> None:
            for _ in range(50):
                if not simulation.done:
                    simulation.step(most_slots=scenario.slots)

        while not simulation.done:
            taken_s = cpu_s(some_steps)()
            total_s += taken_s
            total_e += taken_s / empty_s()
    return total_s / scenario.slots, total_s / total_e


def copies() -> Iterator[Row]:
    with netsim.Simulation("warehouse") as simulation:
        slots = cpu_s(lambda: [simulation.step() for _ in range(50)], 50)
        twin = cpu_s(lambda: copy.deepcopy(simulation).close())
        fork = cpu_s(lambda: simulation.fork(seed=2).close())
        each_s, twin_s, fork_s = in_turns(15, slots, twin, fork)
    yield _times("a copy of warehouse / a slot", twin_s, each_s)
    yield _times("a fork of it / a slot", fork_s, each_s)


def week() -> Iterator[Row]:
    command = ("run", "warehouse_week", "--out", "{}", "--duration")
    week_mb, summary = peak_mb(*command, "7d")
    yield "warehouse_week", duration(summary["wall_s"]), ""
    yield _sizes("its peak memory, a week / a day", week_mb, peak_mb(*command, "1d")[0])


def _against_empty(title: str, name: str, values: dict[str, Any], slots: int, rounds: int) -> Row:
    slot_s(values, 50, name=name)()  # loads its kernels
    empty, own = in_turns(
        rounds, partial(empty_processes_s, 1500), slot_s(values, slots, name=name)
    )
    return _times(title, own, empty)


def slot() -> Iterator[Row]:
    plain, traced, wide, priced = in_turns(
        9,
        slot_s({}, 1000),
        slot_s({}, 1000, "sensors"),
        slot_s({"policy.active": 100}, 1000),
        slot_s({"policy": "priced", "policy.active": 30}, 1000),
    )
    yield _times("the CVXPY recipe / a hall50m slot", _recipe_s(), plain)
    yield _times("100 active / 30 active", wide, plain)
    yield _times("the default trace / none", traced, plain)
    yield _times("priced / Algorithm 1, 30 active", priced, plain)
    mmse = SLOTS["refined, mmse"]
    priced, paper = in_turns(
        9, slot_s({**mmse, "policy": "priced", "policy.active": 30}, 1000), slot_s(mmse, 1000)
    )
    yield _times("the same with mmse", priced, paper)
    many, few = in_turns(4, slot_s({"deployment.sensors": 2000}, 1000), slot_s({}, 1000))
    yield _times("2,000 sensors / 200", many, few)
    yield _times("stepping / netsim.run", *in_turns(9, _stepped_s, slot_s({}, 1000)))


def _stepped_s(slots: int = 1000) -> float:
    scenario = netsim.load_scenario("hall50m").with_values(slots=slots)
    with netsim.Simulation(scenario) as simulation:
        start = time.perf_counter()
        while not simulation.done:
            simulation.step(scenario.policy(simulation.state))
        return (time.perf_counter() - start) / slots


def draws(count: int = 1000) -> Iterator[Row]:
    scenario = netsim.load_scenario("book").with_values(
        {"link.combiner": "mmse", "link.serving": "all"}
    )
    with netsim.Simulation(scenario) as simulation:
        users: Any = simulation.state.link.estimate(np.arange(scenario.deployment.shape[1])).active

    def plain_s() -> float:
        return count * plain_mmse_s(users.gains, users.scatter, users.pilot_index, users.radio, 100)

    def ours_s(jobs: int | None) -> float:
        start = time.perf_counter()
        netsim.evaluate_link(scenario, draws=count, jobs=jobs)
        return time.perf_counter() - start

    plain, one, every = in_turns(5, plain_s, partial(ours_s, 1), partial(ours_s, None))
    yield _times(
        f"{count:,} draws of mmse on the book's network: plain NumPy / netsim", plain, every
    )
    yield _times("the same with netsim on one core", plain, one)


def scale() -> Iterator[Row]:
    peak, summary = peak_mb("run", "warehouse10k", "--out", "{}")
    yield (
        "warehouse10k",
        f"{peak:.0f} MB, {summary['wall_s'] / summary['slots'] * 1e3:.0f} ms a slot",
        "",
    )
    taken = {}
    for sensors, active in ((10_000, 500), (2500, 500), (10_000, 1000), (10_000, 2000)):
        sizes = (f"deployment.sensors={sensors}", f"policy.active={active}")
        words = [word for each in (*SCALABLE, *sizes) for word in ("--set", each)]
        peak, summary = peak_mb(
            "run", "warehouse10k", "--policy", "dpp", *words, "--slots", "12", "--out", "{}"
        )
        taken[sensors, active] = each_s = summary["wall_s"] / summary["slots"]
        values = f"{peak:.0f} MB, {each_s * 1e3:.0f} ms a slot"
        yield (
            f"clusters, {active:,} of {sensors:,} sensors active",
            values,
            f"{each_s / taken[10_000, 500]:.2f}",
        )


def walls() -> Iterator[Row]:
    plain = walled_hall(None)
    for name, longest_m in (("of up to 20 m", 20.0), ("across the whole hall", 1000.0)):
        hall = walled_hall(longest_m)
        next(hall.draw_gains([0], [(1, 1)], [(2, 2)]))  # loads its kernel
        without, walled = in_turns(3, partial(build_s, plain), partial(build_s, hall))
        yield _times(f"building with 1,000 walls {name} / with none", walled, without)
    peak, _ = peak_mb("run", building.__file__, "--out", "{}")
    yield "the peak memory of that hall's first slots", f"{peak:.0f} MB", ""


def plan() -> Iterator[Row]:
    """Whole commands, with the check and the report. Times are those of the CPU."""

    def cpu_s_and_mb(*words: str) -> tuple[float, float]:
        before = os.times()
        peak, _ = peak_mb(*words, "--out", "{}")
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4]), peak

    def planned(is_large: bool) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            scenario = Path(folder, "floor.py")
            points = Path(folder, "points.csv")
            scenario.write_text(
                "from benchmarks.planning import with_cold_room\n"
                f"scenario, _ = with_cold_room({is_large})\n"
            )
            np.savetxt(
                points, with_cold_room(is_large)[1], "%g", ",", header="x_m,y_m", comments=""
            )
            return cpu_s_and_mb("plan", str(scenario), "--candidates", str(points))

    peak_mb("run", "warehouse", "--slots", "200", "--out", "{}")  # compiles its kernels
    run_s, _ = cpu_s_and_mb("run", "warehouse")
    title = "a plan for 300 tags and 80 points / a run of warehouse"
    yield _times(title, planned(is_large=False)[0], run_s)
    large_s, peak = planned(is_large=True)
    yield _times("a plan for 3,000 tags and 400 points / that run", large_s, run_s)
    yield "its peak memory", f"{peak:.0f} MB", ""


def length() -> Iterator[Row]:
    """The short runs go on beside the long one, since a machine's speed drifts within minutes."""
    measure = partial(peak_mb, "run", "hall50m", "--out", "{}", "--slots")
    runs = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(measure, "100000")
        while not running.done():
            runs.append(measure("10000"))
    long_mb, long = running.result()
    short_mb = runs[0][0]
    short_s = mean(summary["wall_s"] for _, summary in runs)
    yield _times("a slot of 100,000 / of 10,000", long["wall_s"] / 1e5, short_s / 1e4)
    yield _sizes("peak memory, the same runs", long_mb, short_mb)


def trace() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        result = netsim.run(
            netsim.load_scenario("hall50m_ka100").with_values(slots=60_000),
            out=folder,
            progress=False,
        )
        size_gb = (result.folder / "trace.jsonl").stat().st_size / 1e9
        yield f"printing a trace of {size_gb:.1f} GB", f"{peak_mb('trace', folder)[0]:.0f} MB", ""
        late, early = in_turns(
            3, *(command_s("-m", "netsim", "trace", folder, "--slot", n) for n in ("59990", "0"))
        )
        yield _times("finding a late slot in it / the first", late, early)


def start() -> Iterator[Row]:
    ours, numpy = in_turns(10, command_s("-m", "netsim", "--help"), command_s("-c", "import numpy"))
    yield _times("netsim --help / importing NumPy", ours, numpy)
    with tempfile.TemporaryDirectory() as cache:

        def run_s(name: str) -> float:
            command = [sys.executable, "-m", "netsim", "run", "hall50m", "--out", f"{cache}/{name}"]
            begun = time.perf_counter()
            subprocess.run(
                command,
                env={**os.environ, "NUMBA_CACHE_DIR": cache},
                check=True,
                capture_output=True,
            )
            return time.perf_counter() - begun

        first = run_s("first")
        second = run_s("second")
    yield _times("compiling for the first run of hall50m / a later run", first - second, second)
    yield _times("netsim audit / the run", *audit_and_run_s(5))


def sweep() -> Iterator[Row]:
    study = ("sweep", "hall50m", "--out", "{}")
    one, two = in_turns(
        4, *(command_s("-m", "netsim", *study, "--repeat", "16", "--jobs", jobs) for jobs in "12")
    )
    yield _times("16 runs on one job / on two", one, two)
    small = ("--slots=20", "--set=deployment.sensors=30", "--set=deployment.access_points=4")
    many, few = (peak_mb(*study, *small, "--repeat", runs)[0] for runs in ("1000", "100"))
    yield _sizes("the coordinator's memory, 1,000 runs / 100", many, few)


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    part.__name__: part
    for part in (
        links,
        receivers,
        warehouse,
        holds,
        copies,
        week,
        slot,
        draws,
        scale,
        walls,
        plan,
        start,
        length,
        trace,
        sweep,
    )
}


def main(names: list[str]) -> None:
    if not set(names) <= PARTS.keys():
        sys.exit(f"the parts are: {' '.join(PARTS)}")
    print(
        f"{hardware()}, one BLAS thread\n\n| Measure | Values | Ratio |\n|---|---|---|", flush=True
    )
    with one_thread():
        for name in names or PARTS:
            for row in PARTS[name]():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
