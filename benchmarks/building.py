"""A hall of 10,000 sensors, 1,000 APs and 1,000 walls, and a short run in it."""

import time

import numpy as np

import netsim
from netsim.deployment import Hall

SIDE_M = 300.0
WALLS = 1000


def walled_hall(longest_m: float | None) -> Hall:
    """Each wall leads from a random point towards another. With None there are no walls."""
    walls = None
    if longest_m is not None:
        rng = np.random.default_rng(0)
        starts_m, goals_m = rng.uniform(0, SIDE_M, (2, WALLS, 2))
        runs_m = goals_m - starts_m
        shares = np.minimum(longest_m / np.hypot(*runs_m.T), 1)
        ends_m = starts_m + shares[:, None] * runs_m
        loss_db = rng.uniform(0.1, 1, WALLS)
        height_m = rng.uniform(2, 10, WALLS)
        walls = np.column_stack([starts_m, ends_m, loss_db, height_m])
    return Hall(width_m=SIDE_M, depth_m=SIDE_M, access_points=1000, sensors=10_000, walls=walls)


def build_s(hall: Hall) -> float:
    start = time.process_time()
    hall.build(seed=1)
    return time.process_time() - start


scenario = netsim.Scenario(deployment=walled_hall(1000.0), slots=2)
