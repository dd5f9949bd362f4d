"""What all plots share: colours that colour-blind readers can tell apart, and names as text."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from arena.model.display import cut_in_the_middle, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette. No plot relies on colour alone.
TARGET, LEADER, OTHERS, INK = "#D55E00", "#0072B2", "#a9b0b8", "#1f2933"
SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvP*X"
WIDTH = 5.4
_WIDE_SCRIPTS = (
    "Noto Sans",
    "Arial Unicode",
    "PingFang",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Nirmala",
)


def axes(ax: "Axes | None", height: float = 3.6) -> "Axes":
    """The caller's axes, or new ones; either way without the top and right frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def rows_height(rows: int) -> float:
    return 1.2 + 0.25 * max(rows, 2)


@cache
def _fallback_fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    names = {font.name for font in fontManager.ttflist if font.weight in (400, "normal")}
    return sorted(name for name in names if name.startswith(_WIDE_SCRIPTS) and "Mono" not in name)


def as_text(*names: str) -> dict[str, Any]:
    """Text properties under which names are drawn as written, in fonts that have their letters."""
    properties: dict[str, Any] = {"parse_math": False, "usetex": False}
    if not all(name.isascii() for name in names):
        from matplotlib import rcParams

        properties["fontfamily"] = [*rcParams["font.family"], *_fallback_fonts()]
    return properties


def short(name: str, most: int = 26) -> str:
    """A name that fits ``most`` columns, where a wide letter takes two."""
    from rich.cells import cell_len

    name = printable(name).replace("\ufffe", "?").replace("\uffff", "?")
    if cell_len(name) <= most:
        return name
    keep = max(len(name) * (most - 1) // cell_len(name), 2)
    return cut_in_the_middle(name, keep)


def name_ticks(axis: Any, names: Sequence[str], most: int = 26, **properties: Any) -> None:
    labels = [short(name, most) for name in names]
    axis.set_ticks(range(len(names)), labels, **as_text(*labels), **{"fontsize": 9} | properties)
    axis.set_tick_params(length=0)


def name_rows(ax: "Axes", names: Sequence[str], most: int = 26) -> None:
    """One labelled row for each name, the first at the top."""
    name_ticks(ax.yaxis, names, most)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color="#e4e7eb")
    ax.set_axisbelow(True)


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend above the axes, where it hides no data."""
    labels = [short(name, 46) for name in names]
    columns = max(min(len(labels), 42 // (max(map(len, labels), default=0) + 5)), 1)
    # matplotlib drops labels that start with an underscore, so the names are set afterwards.
    box = ax.legend(
        handles, ["-"] * len(labels), loc="lower right", bbox_to_anchor=(1, 1), ncols=columns,
        frameon=False, fontsize=9, borderaxespad=0.1,
    )  # fmt: skip
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **as_text(label))


def count_axis(axis: Any) -> None:
    """Whole numbers, with thousands marked."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")


def log_count_axis(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else "")


def compact(value: float) -> str:
    """``950``, ``1.2k``, ``34k``, ``5.6M``: short enough for a cell of a heat map."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            decimals = 1 if abs(value) < 9.95 * size else 0
            return f"{value / size:.{decimals}f}{suffix}"
    return f"{value:.0f}"


def nothing_to_show(ax: "Axes", why: str) -> "Axes":
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes, color=INK)
    ax.set_axis_off()
    return ax


def heat_map(
    ax: "Axes",
    values: Any,
    rows: Sequence[str],
    columns: Sequence[str],
    words: Any,
    most: int = 26,
    **colours: Any,
) -> Any:
    """A labelled table of colours; where there is room, ``words(value)`` stands in each cell."""
    mesh = ax.pcolormesh(
        np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5,
        np.ma.masked_invalid(values), edgecolors="white", linewidth=0.6, **colours,
    )  # fmt: skip
    size = 9 if max(len(rows), len(columns)) <= 8 else 8
    name_ticks(ax.yaxis, rows, most, fontsize=size)
    crowded = len(columns) * (max(map(len, columns)) + 2) > 42 or not "".join(columns).isascii()
    slant: dict[str, Any] = {"rotation": 90 if crowded else 0}
    if crowded and len(columns) <= 14:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    name_ticks(ax.xaxis, columns, fontsize=size, **slant)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.spines[:].set_visible(False)
    if len(columns) > 10:
        return mesh
    for row, column in np.argwhere(np.isfinite(values)):
        value = values[row, column]
        dark = np.dot(mesh.to_rgba(value)[:3], (0.3, 0.59, 0.11)) < 0.5
        colour = "white" if dark else INK
        ax.text(column, row, words(value), ha="center", va="center", color=colour, fontsize=size)
    return mesh
