"""Timing that survives a noisy machine: rivals take turns, and are compared round by round."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import psutil

import netsim

warnings.simplefilter("ignore", netsim.NetsimWarning)


def _field(path: Path, name: str) -> str | None:
    """The first value of this name in one of Linux's files about the machine or a process."""
    try:
        lines = path.read_text().splitlines()
    except OSError:
        return None
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), None)


def hardware() -> str:
    name = _field(Path("/proc/cpuinfo"), "model name") or platform.machine()
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def slot_s(
    values: dict[str, Any], slots: int, trace: str = "off", name: str = "hall50m"
) -> Callable[[], float]:
    """A measurement of the seconds that a slot of this scenario takes with these changes."""
    scenario = netsim.load_scenario(name).with_values(values, slots=slots)

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            result = netsim.run(scenario, out=folder, trace=trace, progress=False)
            return result.summary["wall_s"] / slots

    return measure


def cpu_s(work: Callable[[], Any], count: int = 1) -> Callable[[], float]:
    """A measurement of the process time of some work, divided by the `count` of its parts."""

    def measure() -> float:
        start = time.process_time()
        work()
        return (time.process_time() - start) / count

    return measure


def in_turns(rounds: int, *measurements: Callable[[], float]) -> list[float]:
    """The first one's median, and each other's median ratio to it within a round, at that scale."""
    taken = [[measure() for measure in measurements] for _ in range(rounds)]
    scale = median(row[0] for row in taken)
    return [scale * median(row[n] / row[0] for row in taken) for n in range(len(measurements))]


def command_s(*words: str) -> Callable[[], float]:
    """A measurement of a fresh Python process, from start to end. `{}` stands for a new folder."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [sys.executable, *(word.replace("{}", folder) for word in words)]
            subprocess.run(command, check=True, capture_output=True)
            return time.perf_counter() - start

    return measure


def audit_and_run_s(rounds: int) -> list[float]:
    """The seconds that `netsim audit` takes on a default run of hall50m, and that the run takes."""
    with tempfile.TemporaryDirectory() as folder:
        netsim.run("hall50m", out=folder, progress=False)
        audit = command_s("-m", "netsim", "audit", folder)
        run = command_s("-m", "netsim", "run", "hall50m", "--out", "{}")
        return in_turns(rounds, audit, run)


def peak_mb(*words: str) -> tuple[float, dict[str, Any]]:
    """The peak memory of a netsim command without its workers, and its run's summary, if any."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "netsim", *(word.replace("{}", folder) for word in words)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            mark = _field(Path(f"/proc/{process.pid}/status"), "VmHWM")  # in kB
            peak = max(peak, int(mark.split()[0]) * 1024 if mark else process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            raise RuntimeError(f"{command} ended with the status {process.returncode}")
        summary = Path(folder) / "summary.json"
        return peak / 1e6, json.loads(summary.read_text()) if summary.exists() else {}
