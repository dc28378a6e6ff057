"""Calibrating a path loss and the walls' losses from a site survey."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, warn
from netsim._support.wording import count, plain
from netsim.analysis.caller import either
from netsim.analysis.fit.doubts import about_heights, about_power, about_result, why_undetermined
from netsim.analysis.fit.outcome import Fit
from netsim.analysis.fit.regression import FIRST_WALL, Problem, Solution, analyse, blocks_of, solve
from netsim.analysis.fit.surveyed_links import SurveyedLinks, option, usable_links
from netsim.analysis.fit.surveyed_walls import SurveyedWalls
from netsim.deployment.propagation import FreeSpace, LogDistance, friis_db
from netsim.deployment.walls import DEFAULT_DB
from netsim.files import reading_warnings, readings
from netsim.parameters.fields import check_real
from netsim.parameters.lookup import check_lookup

if TYPE_CHECKING:
    import pandas as pd

Settings = dict[str, Any]


def fit(
    survey: Any,
    walls: Any = None,
    *,
    power_dbm: float | None = None,
    carrier_hz: float | None = None,
    wall_db: Mapping[str, float] | None = None,
    thickness_m: float | None = None,
    ap_height_m: float | None = None,
    sensor_height_m: float | None = None,
) -> Fit:
    """Fit a log-distance path loss, and a loss for each material of the walls, to a site survey.

    The loss of a link of length d is `loss_at_1m_db` + 10·`exponent`·log10(d / 1 m), plus the loss
    of each wall that it crosses. The fit minimises the squared error in dB, and allows no negative
    loss. Links under 1 m are left out. docs/how-to/fit-a-survey.md describes the file.

    Args:
        survey: A file or a DataFrame with a row for each link. Its columns are `ap_x_m, ap_y_m,
            x_m, y_m`, optionally `ap_z_m` and `z_m`, and `loss_db` or the received level `dbm`.
        walls: The walls, in any form that a hall takes. A wall that states its own loss keeps it.
        power_dbm: The transmit power in dBm, for a survey of levels. Without it the loss at 1 m
            cannot be fitted, and is taken to be that of free space.
        carrier_hz: The frequency in Hz for that free-space loss. The default is 1.9 GHz.
        wall_db: The known losses in dB of materials that are not to be fitted, by name.
        thickness_m: The greatest distance in metres at which parallel lines count as one wall.
        ap_height_m: The APs' height in metres, for a survey without heights.
        sensor_height_m: The surveyed points' height in metres, for a survey without heights.

    Example:
        >>> import pandas as pd
        >>> x_m = np.array([1, 2, 4, 8, 16, 32])
        >>> loss_db = 40 + 25 * np.log10(x_m) + 7 * (x_m > 5)
        >>> links = {"ap_x_m": 0, "ap_y_m": 0, "x_m": x_m, "y_m": 0, "loss_db": loss_db}
        >>> found = netsim.analysis.fit(pd.DataFrame(links), walls=[(5, -9, 5, 9, "brick")])
        >>> round(found.exponent, 3), round(found.wall_db["brick"], 3)
        (2.5, 7.0)
    """
    from netsim.files.surveys import read_survey

    read = read_survey(survey)
    links = usable_links(read, power_dbm, ap_height_m, sensor_height_m)
    known_db = _known_losses_db(walls, wall_db, thickness_m)
    plan = None if walls is None else SurveyedWalls(walls, known_db, thickness_m)
    problem, known_walls_db = _problem(links, plan)
    solution = analyse(problem, blocks_of(links.walked_m))
    loss_at_1m_db, exponent, *losses_db = solution.coefficients.tolist()
    walls_db = known_walls_db + problem.design[:, FIRST_WALL:] @ losses_db

    own_warnings = []
    implied_dbm = None
    if not links.has_power:
        frequency_hz = FreeSpace.carrier_hz if carrier_hz is None else carrier_hz
        frequency_hz = check_real(option("carrier_hz"), frequency_hz, least=30e6)
        implied_dbm = float(friis_db(1.0, frequency_hz)) - loss_at_1m_db
        loss_at_1m_db += implied_dbm
        links = links._replace(loss_db=links.loss_db + implied_dbm)
        own_warnings.append(about_power(frequency_hz, carrier_hz is None, implied_dbm))
    segments = np.empty((0, 7)) if plan is None else plan.segments()
    if not links.has_heights and np.isfinite(segments[:, 5]).any():
        own_warnings.append(about_heights())

    materials = [] if plan is None else list(plan.defaults_db)
    materials_db = dict(zip(materials, losses_db, strict=True))
    errors_db = dict(zip(materials, solution.standard_errors[FIRST_WALL:].tolist(), strict=True))
    undetermined = why_undetermined(problem.design, materials)
    determined = [name for name in materials if name not in undetermined]
    settings = _path_loss_settings(loss_at_1m_db, exponent, solution.deviation_db)
    if plan is not None:
        settings |= _wall_settings(walls, thickness_m, known_db | materials_db)
    read_walls = None if plan is None else plan.walls
    short_links = len(read.loss_db) - len(links.loss_db)
    left_out = f"; {count(short_links, 'link')} under 1 m left out" if short_links else ""
    found = Fit(
        loss_at_1m_db=loss_at_1m_db,
        exponent=exponent,
        wall_db={name: materials_db[name] for name in determined},
        shadowing_db=solution.deviation_db,
        held_out_rms_db=float(np.sqrt(np.mean(solution.held_out_error_db**2))),
        exponent_error=float(solution.standard_errors[1]),
        wall_error_db={name: errors_db[name] for name in determined},
        undetermined=undetermined,
        implied_power_dbm=implied_dbm,
        settings=settings,
        links=_frame(links, solution, walls_db),
        readings=[f"{read.note.line}{left_out}", *readings(read_walls)],
        warnings=[*read.note.warnings, *reading_warnings(read_walls)],
        _segments=segments,
    )
    for message in map(plain, [*own_warnings, *about_result(found, materials_db)]):
        warn(message)
        found.warnings.append(message)
    return found


def _known_losses_db(walls: Any, wall_db: Any, thickness_m: Any) -> dict[str, float]:
    name = either("--wall-db", "wall_db=")
    if walls is None and (wall_db or thickness_m is not None):
        given = name if wall_db else option("thickness_m")
        raise InputError(f"{given} is about the walls, so also give {option('walls')}")
    return {} if wall_db is None else dict(check_lookup(DEFAULT_DB, name, wall_db))


def _problem(links: SurveyedLinks, plan: SurveyedWalls | None) -> tuple[Problem, Floats]:
    """Return the regression problem, and each link's loss in the walls that are not fitted."""
    path = np.column_stack([np.ones(len(links.loss_db)), 10 * np.log10(links.distance_m)])
    defaults_db = [] if plan is None else plan.defaults_db.values()
    defaults = np.array([LogDistance.loss_at_1m_db, LogDistance.exponent, *defaults_db])
    least = np.zeros(len(defaults))
    if not links.has_power:
        least[0] = -np.inf  # this coefficient is then the loss at 1 m minus the unknown power
    if plan is None:
        return Problem(path, links.loss_db, defaults, least), np.zeros(len(path))

    plan.check_fit(np.vstack([links.ap_m, links.point_m]))
    guess_db = plan.first_guess_db()
    for _ in range(2):  # the second pass knows which of two coinciding walls is stronger
        counts, known_db = plan.count(links.ap_m, links.point_m, guess_db)
        problem = Problem(np.hstack([path, counts]), links.loss_db - known_db, defaults, least)
        guess_db = solve(problem)[FIRST_WALL:]
    return problem, known_db


def _path_loss_settings(loss_at_1m_db: float, exponent: float, shadowing_db: float) -> Settings:
    return {
        "deployment.propagation": "log-distance",
        "deployment.propagation.loss_at_1m_db": round(loss_at_1m_db, 2),
        "deployment.propagation.exponent": round(exponent, 2),
        "deployment.propagation.shadowing_db": round(shadowing_db, 2),
    }


def _wall_settings(walls: Any, thickness_m: float | None, wall_db: Mapping[str, float]) -> Settings:
    settings = {"deployment.walls": walls}
    if thickness_m is not None:
        settings["deployment.walls.thickness_m"] = thickness_m
    for material, loss_db in wall_db.items():
        settings[f"deployment.wall_db.{material}"] = round(loss_db, 2)
    return settings


def _frame(links: SurveyedLinks, solution: Solution, walls_db: Floats) -> "pd.DataFrame":
    import pandas as pd

    ends = ("ap_x_m", "ap_y_m", "ap_z_m", "x_m", "y_m", "z_m")
    return pd.DataFrame(np.hstack([links.ap_m, links.point_m]), columns=ends).assign(
        distance_m=links.distance_m,
        loss_db=links.loss_db,
        fitted_db=links.loss_db - solution.error_db,
        walls_db=walls_db,
        held_out_db=links.loss_db - solution.held_out_error_db,
    )
