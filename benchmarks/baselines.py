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
    """A fading slot's random numbers and matrix products in hall50m, in their cheapest form.

    The LMMSE estimators depend on the active set. With `inverting`, each slot solves for them; without, they are given.
    """
    rng, aps, antennas, active, symbols = np.random.default_rng(0), 100, 10, 30, 60

    def normal(*shape: int) -> Any:
        return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)

    pilots, snr = normal(symbols, active) / np.sqrt(2 * symbols), rng.exponential(20, (aps, 1, active))
    estimators, gram = normal(aps, active, active), pilots.conj().T @ pilots
    start = time.perf_counter()
    for _ in range(slots):
        channels, noise = normal(active, aps * antennas), normal(symbols, aps * antennas)
        despread = (pilots.conj().T @ (pilots @ channels + noise)).reshape(active, aps, antennas).transpose(1, 0, 2)
        estimates = np.linalg.solve(gram * snr + np.eye(active), despread) if inverting else estimators @ despread
        _ = estimates.transpose(1, 0, 2).reshape(active, -1).conj() @ channels.T
    return (time.perf_counter() - start) / slots
