"""Colours and marks. The colours are Okabe and Ito's, and each series has a shape of its own too."""

from typing import Any

BLUE, ORANGE, GREEN, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#1a1a1a", "#595959", "#e3e3e3"
FONT, SMALL = "DejaVu Sans", 8

SERIES: list[dict[str, Any]] = [
    {"color": colour, "marker": marker}
    for colour, marker in zip((BLUE, ORANGE, GREEN, PINK, GREY), "os^Dv", strict=True)
]
CHOSEN: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": "#f0e442",
    "markeredgecolor": INK,
    "linestyle": "none",
    "zorder": 5,
    "clip_on": False,
}
TARGET: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1, "zorder": 1.8}
LIMIT: dict[str, Any] = {**TARGET, "linestyle": ":"}
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 0.6}

SETTINGS: dict[str, Any] = {
    "font.family": [FONT, "sans-serif"],
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # A stratum may be called $x^$.
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "lines.markersize": 4.5,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "legend.fontsize": SMALL,
    "legend.frameon": False,
    "savefig.dpi": 300,
    "svg.fonttype": "none",  # Text stays text, so a browser can show scripts that the server has no font for.
    "svg.hashsalt": "planner",
    "pdf.fonttype": 42,  # Some funders refuse Type 3 fonts.
}
