"""The work that no simulator of this kind can avoid."""

import time
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy


def empty_processes_s(slots: int = 3000, count: int = 301) -> float:
    """A slot of processes that do nothing but wake twice, on shared events."""
    env = simpy.Environment()
    shared = [env.event()]

    def node() -> Generator[simpy.Event, Any, None]:
        while True:
            yield shared[0]

    def clock() -> Generator[simpy.Event, Any, None]:
        for _ in range(2 * slots):
            yield env.timeout(0.1)
            event, shared[0] = shared[0], env.event()
            event.succeed()

    for _ in range(count - 1):
        env.process(node())
    env.process(clock())
    start = time.perf_counter()
    env.run()
    return (time.perf_counter() - start) / slots


def bare_fading_s(inverting: bool, slots: int = 100) -> float:
    """A fading slot's random numbers and matrix products in hall50m, as the paper writes them.

    The LMMSE estimators depend on the active set. With `inverting`, each slot computes them; without, they are given.
    """
    rng, aps, antennas, active, symbols = np.random.default_rng(0), 100, 10, 30, 60

    def normal(*shape: int) -> Any:
        return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)

    pilots, snr = normal(symbols, active) / np.sqrt(2 * symbols), rng.exponential(20, (aps, 1, active))
    estimators = normal(aps, active, symbols)
    start = time.perf_counter()
    for _ in range(slots):
        channels, noise = normal(aps, active, antennas), normal(aps, symbols, antennas)
        if inverting:
            solved = np.linalg.solve((pilots * snr) @ pilots.conj().T + np.eye(symbols), pilots * snr)
            estimators = solved.conj().transpose(0, 2, 1)
        estimates = estimators @ (pilots @ channels + noise)
        flat = [each.transpose(1, 0, 2).reshape(active, -1) for each in (estimates, channels)]
        _ = flat[0].conj() @ flat[1].T
    return (time.perf_counter() - start) / slots
