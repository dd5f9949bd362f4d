"""How values are shown to people: names and numbers in sentences, and small tables.

`Tabular` gives a value its printed form, its HTML for notebooks and its data frame. Names come
from users' files, so they are escaped wherever they could act as markup or control a terminal.
"""

import html
import math
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from arena.model.files import restore_ctrl_c

if TYPE_CHECKING:
    import polars as pl

SHOWN_ROWS = 20
#: Characters that change the direction of text, or break a line.
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u2028\u2029")


def printable(text: str) -> str:
    """Spell out control characters, which could move the cursor or reorder a line."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in _REORDERING
        else letter
        for letter in text
    )


def counted(count: float, noun: str) -> str:
    """``1 vote``, ``1,200 votes``."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """``0.0012%``, ``4.5%``, ``120%``: two figures at least, and never an exponent."""
    places = max(1 - math.floor(math.log10(100 * share)), 0) if share > 0 else 0
    return f"{100 * share:,.{places}f}%"


def score_format(scores: Any) -> str:
    """Four decimals, or four significant figures if scores are all positive, tiny or huge."""
    return ".4f" if scores.min() <= 0 and 0.01 <= abs(scores).max() < 1e6 else "#.4g"


def shortened(name: str, most: int = 80) -> str:
    return name if len(name) <= most else cut_in_the_middle(name, most - 1)


def cut_in_the_middle(name: str, keep: int) -> str:
    """Keep ``keep`` letters from the two ends, since versions of one thing differ at the end."""
    end = keep * 2 // 5
    return f"{name[: keep - end].rstrip()}…{name[len(name) - end :].lstrip()}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Join a few names, and count the rest."""
    shown = ", ".join(map(shortened, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


class Tabular:
    """A value that is shown as a table. A subclass writes `_headline` and `_columns`."""

    __slots__ = ()

    def _headline(self) -> str:
        raise NotImplementedError

    def _columns(self) -> dict[str, Any]:
        """Column names, each with a list, tuple or array of values."""
        raise NotImplementedError

    def to_frame(self) -> "pl.DataFrame":
        """The table as a polars data frame; call ``.to_pandas()`` on it for pandas."""
        import polars as pl

        restore_ctrl_c()
        return pl.DataFrame(self._columns(), strict=False)

    def _first_rows(self) -> tuple[dict[str, Any], int]:
        """At least the first `SHOWN_ROWS` of each column, and the table's full number of rows."""
        columns = self._columns()
        return columns, len(next(iter(columns.values()), ()))

    def _preview(self) -> tuple[list[list[str]], list[bool], str]:
        """The cells of each shown column, whether each is numeric, and a line on the rest."""
        cells, numeric = [], []
        columns, length = self._first_rows()
        for name, values in columns.items():
            head = values[:SHOWN_ROWS]
            head = head.tolist() if hasattr(head, "tolist") else head
            cells.append([name, *map(_cell, head)])
            numeric.append(not any(isinstance(value, str) for value in head))
        rest = f"... and {length - SHOWN_ROWS:,} more" if length > SHOWN_ROWS else ""
        return (cells if length else []), numeric, rest

    def __str__(self) -> str:
        cells, numeric, rest = self._preview()
        for column, right in zip(cells, numeric, strict=False):
            width = max(map(_width, column))
            for row, text in enumerate(column):
                gap = " " * (width - _width(text))
                column[row] = gap + text if right else text + gap
        lines = ["  ".join(row).rstrip() for row in zip(*cells, strict=True)]
        return "\n".join(filter(None, [printable(self._headline()), *lines, rest]))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self._headline())}>"

    def _repr_html_(self) -> str:
        """The table for a notebook."""
        cells, _, rest = self._preview()
        rows = []
        for number, row in enumerate(zip(*cells, strict=True)):
            tag = "td" if number else "th"
            rows.append("".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        # Notebooks typeset $...$ as mathematics unless told not to.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(printable(self._headline()))}</p><table>{body}</table>{rest}</div>"
        )


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:.5g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return shortened(printable(str(value)))


def _width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)
