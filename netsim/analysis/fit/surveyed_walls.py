"""The walls that a survey's links cross, counted as a hall counts them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.deployment.walls import DEFAULT_DB, EVERY_OTHER, Walls, entry_of, loss_of
from netsim.parameters.paths import replace

_STEP_DB = 1e-6
_STRONG_DB = 1000.0  # more than any wall whose loss is known


class SurveyedWalls:
    """The walls of a surveyed floor.

    Args:
        given: A `Walls`, or what one is read from.
        known_db: The losses of the materials that are not fitted, as a hall's `wall_db`.
        thickness_m: If given, it replaces the walls' own `thickness_m`.

    Attributes:
        defaults_db: Each material that is to be fitted, with its default loss, or 0 for none.
    """

    def __init__(self, given: Any, known_db: Mapping[str, float], thickness_m: float | None):
        self.walls = given if isinstance(given, Walls) else Walls(given)
        if thickness_m is not None:
            self.walls = replace(self.walls, {"thickness_m": thickness_m})
        self._known_db = dict(known_db)
        self.defaults_db = {
            material: loss_of(material, None) or 0.0
            for material in self.walls.open_materials
            if not self._is_known(material)
        }

    def _is_known(self, material: str) -> bool:
        is_other = EVERY_OTHER in self._known_db and material.lower() not in DEFAULT_DB
        return is_other or entry_of(material, self._known_db, None) is not None

    @property
    def _with_every_wall_db(self) -> dict[str, float]:
        """Losses in which every fitted material is above 0 dB, so that no wall is left out."""
        return self._known_db | dict.fromkeys(self.defaults_db, 1.0)

    def segments(self) -> Floats:
        """Return the walls that count, in the form of `Walls.segments`."""
        return self.walls.segments(self._with_every_wall_db)

    def check_fit(self, ends_m: Floats) -> None:
        """Refuse or warn if the walls seem to have another unit or origin than these points."""
        bounds_m = np.concatenate([ends_m[:, :2].min(axis=0), ends_m[:, :2].max(axis=0)])
        self.walls.check_fit(self._with_every_wall_db, bounds_m, "the surveyed area")

    def first_guess_db(self) -> Floats:
        """Return starting losses that rank rarer materials higher, so a door hides its wall."""
        rows = self.walls.rows
        lengths_m = np.hypot(rows[:, 2] - rows[:, 0], rows[:, 3] - rows[:, 1])
        total_m = np.bincount(rows[:, 6].astype(int), lengths_m)
        places = [self.walls.materials.index(material) for material in self.defaults_db]
        return np.array(_STRONG_DB - np.argsort(np.argsort(total_m[places])), dtype=float)

    def count(self, ap_m: Floats, point_m: Floats, guess_db: Floats) -> tuple[Floats, Floats]:
        """Return the walls of each fitted material that each link crosses, and its other losses.

        The counts are an n × M matrix. Where walls meet or coincide only the strongest counts, so
        the counts depend on the order of the losses. Each count is the derivative of the link's
        loss with respect to that material's loss, at `guess_db`.
        """
        materials = len(guess_db)
        # Small offsets break ties between equal losses, and keep a wall of 0 dB in the plan.
        near_db = guess_db + 10 * _STEP_DB * np.arange(1, materials + 1)
        loss_db = self._loss_db(ap_m, point_m, near_db)
        counts = np.zeros((len(ap_m), materials))
        for column, step_db in enumerate(_STEP_DB * np.eye(materials)):
            rise_db = self._loss_db(ap_m, point_m, near_db + step_db) - loss_db
            counts[:, column] = np.round(rise_db / _STEP_DB)
        return counts, loss_db - counts @ near_db

    def _loss_db(self, ap_m: Floats, point_m: Floats, fitted_db: Floats) -> Floats:
        from netsim.deployment.crossings import crossings_of

        wall_db = self._known_db | dict(zip(self.defaults_db, fitted_db, strict=True))
        crossings = crossings_of(self.walls.segments(wall_db), self.walls.thickness_m)
        loss_db = np.zeros(len(ap_m))
        if crossings is None:
            return loss_db
        aps_m, ap_of = np.unique(ap_m, axis=0, return_inverse=True)
        for ap, place_m in enumerate(aps_m):
            links = ap_of.ravel() == ap
            loss_db[links] = crossings.loss_db(point_m[links], place_m[None])[:, 0]
        return loss_db
