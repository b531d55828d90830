"""The report's charts, as SVG for a page. They hold no text of the user's."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from crashwake.report.figures import Rows

BLUE, GREEN, INK, MUTED = "#5b8dd9", "#17753f", "#1b2430", "#566273"
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "crashwake",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#bcc4cf",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ee",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
    "legend.frameon": False,
}


def rate_chart(years: Rows) -> Markup:
    with matplotlib.rc_context(STYLE):
        figure, axes = _figure(9.2, 2.5)
        at = [row["year"] for row in years]
        axes.bar(at, [row["share"] for row in years], 0.6, color=BLUE, label="Candidate secondary crashes")
        confirmed = [row["confirmed_secondaries"] / row["crashes"] for row in years]
        if any(confirmed):
            axes.bar(at, confirmed, 0.6, color=GREEN, label="Confirmed by a reviewer")
        axes.set(ylabel="Share of all crashes", xticks=range(at[0], at[-1] + 1, 1 + (at[-1] - at[0]) // 16))
        axes.set_xlim(at[0] - 0.8, at[-1] + 0.8)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return _svg(figure)


def chance_chart(bands: Rows, labels: Sequence[str], axis_label: str) -> Markup:
    with matplotlib.rc_context(STYLE):
        figure, axes = _figure(4.5, 2.9)
        at = np.arange(len(bands))
        observed, expected, low, high = (
            np.array([band[name] for band in bands], dtype=float)
            for name in ("observed", "expected", "expected_low", "expected_high")
        )
        axes.bar(at, observed, 0.75, color=BLUE, label="Observed")
        spread = np.nan_to_num([expected - low, high - expected]).clip(min=0)
        axes.errorbar(
            at, expected, spread, color=INK, fmt="o", markersize=4, label="By chance (95% interval)"
        )
        tilt = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, labels)) > 36 else {}
        )
        axes.set_xticks(at, labels, **tilt)
        axes.set(xlabel=axis_label, ylabel="Pairs")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        return _svg(figure)


def _figure(width_in: float, height_in: float) -> tuple[Any, Any]:
    figure = Figure((width_in, height_in), layout="constrained")
    return figure, figure.subplots()


def _svg(figure: Any) -> Markup:
    figure.legend(loc="outside upper right", ncols=2)
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Markup("<svg" + text.getvalue().partition("<svg")[2])
