"""The result of `fit`, and its plot."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.plotting.charts import Chart, Scale, Series

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Fit:
    """The path loss and the walls' losses that `fit` has found in a survey.

    Attributes:
        loss_at_1m_db: The path loss at a distance of 1 m, in dB.
        exponent: The path-loss exponent, which is 2 in free space.
        wall_db: The loss in dB of each fitted material that the survey determines.
        shadowing_db: The standard deviation of the measured losses about the model, in dB.
        held_out_rms_db: The RMS error in dB when the floor is cut into 4 × 4 blocks, and each is
            predicted by a fit to the others.
        exponent_error: The standard error of `exponent`.
        wall_error_db: The standard error in dB of each loss in `wall_db`. Both standard errors
            assume that the links' errors are independent, so they tend to be too small.
        undetermined: The materials that the survey cannot determine, each with the reason.
        implied_power_dbm: None if the transmit power was known. Otherwise `loss_at_1m_db` is that
            of free space, and this is the transmit power in dBm that it implies.
        settings: The values with which `Scenario.with_values` gives a hall this model, to 0.01.
        links: A frame of the links that were used: their ends, `distance_m`, the measured
            `loss_db`, the model's `fitted_db` and `walls_db`, and the prediction `held_out_db`.
        readings: How each file was read.
        warnings: The warnings that were given.

    Example:
        >>> import pandas as pd
        >>> links = {"ap_x_m": 0, "ap_y_m": 0, "x_m": [1, 10, 10, 100], "y_m": 0}
        >>> found = netsim.analysis.fit(pd.DataFrame({**links, "loss_db": [40, 69, 71, 100]}))
        >>> netsim.Scenario().with_values(found.settings).deployment.propagation
        LogDistance(shadowing_db=1.0, ...loss_at_1m_db=40.0, exponent=3.0)
    """

    loss_at_1m_db: float
    exponent: float
    wall_db: dict[str, float]
    shadowing_db: float
    held_out_rms_db: float
    exponent_error: float
    wall_error_db: dict[str, float] = field(repr=False)
    undetermined: dict[str, str]
    implied_power_dbm: float | None
    settings: dict[str, Any] = field(repr=False)
    links: "pd.DataFrame" = field(repr=False)
    readings: list[str] = field(repr=False)
    warnings: list[str] = field(repr=False)
    _segments: Floats = field(repr=False)

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the loss against the distance, the held-out predictions, and their errors' map.

        Args:
            ax: Matplotlib axes to draw on, or a list of up to three.
        """
        from netsim.analysis.plotting.figure import draw_on, figure

        charts = [self._by_distance(), self._predictions(), self._error_map()]
        if ax is None:
            return figure(charts, columns=3, size=(3.0, 2.7))
        return draw_on(ax, charts, optional=True)

    def _by_distance(self) -> Chart:
        distance_m = self.links["distance_m"].to_numpy()
        loss_db = self.links["loss_db"].to_numpy()
        walls_db = self.links["walls_db"].to_numpy()
        series = [Series("measured", distance_m, loss_db, 0, "dots")]
        if len(self._segments):
            series.append(Series("minus the walls", distance_m, loss_db - walls_db, 1, "dots"))
        ends_m = np.array([distance_m.min(), distance_m.max()])
        line_db = self.loss_at_1m_db + 10 * self.exponent * np.log10(ends_m)
        series.append(Series("fitted path loss", ends_m, line_db, 7))
        note = f"{self.loss_at_1m_db:.1f} dB at 1 m, exponent {self.exponent:.2f}"
        return Chart("Path loss", "Distance (m)", "Loss (dB)", series, note, log_x=True)

    def _predictions(self) -> Chart:
        loss_db = self.links["loss_db"].to_numpy()
        ends_db = np.array([loss_db.min(), loss_db.max()])
        series = [
            Series("links", loss_db, self.links["held_out_db"].to_numpy(), 0, "dots"),
            Series("no error", ends_db, ends_db, 7),
        ]
        note = f"{self.held_out_rms_db:.1f} dB RMS on held-out blocks of the floor"
        return Chart("Predictions", "Measured loss (dB)", "Predicted loss (dB)", series, note)

    def _error_map(self) -> Chart:
        links = self.links.assign(error_db=self.links["loss_db"] - self.links["held_out_db"])
        points = links.groupby(["x_m", "y_m"], as_index=False)["error_db"].mean()
        aps_x_m, aps_y_m = links[["ap_x_m", "ap_y_m"]].drop_duplicates().to_numpy().T
        error_db = points["error_db"].to_numpy()
        series = [
            Series("points", points["x_m"], points["y_m"], style="sites", values=error_db),
            Series("APs", aps_x_m, aps_y_m, style="sites", marker="triangle-up", is_bold=True),
        ]
        if len(self._segments):
            gaps = np.full(len(self._segments), np.nan)
            x1, y1, x2, y2 = self._segments[:, :4].T
            x_m = np.column_stack([x1, x2, gaps]).ravel()
            y_m = np.column_stack([y1, y2, gaps]).ravel()
            series.append(Series("walls", x_m, y_m, style="paths"))
        most_db = max(np.abs(error_db).max(), 0.1)
        scale = Scale("Measured minus predicted loss (dB)", "dB", -most_db, most_db)
        return Chart("Errors", "x (m)", "y (m)", series, "Mean error at each point", scale=scale)
