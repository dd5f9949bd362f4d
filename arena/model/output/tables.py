"""Small tables for ``print`` and for notebooks, in which users' text stays text."""

import html
import signal
import unicodedata
from functools import cache
from typing import TYPE_CHECKING, Any

from arena.model.display import printable, shortened

if TYPE_CHECKING:
    import polars as pl

SHOWN_ROWS = 20


@cache
def restore_ctrl_c() -> None:
    """Call this after importing polars, which stops Ctrl-C from interrupting a blocking read."""
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:.5g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return shortened(printable(str(value)))


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


class Tabular:
    """Gives a value with a headline and columns its printed form and its data frame."""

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
        """The columns, at least as far as they are shown, and their whole length."""
        columns = self._columns()
        return columns, len(next(iter(columns.values()), ()))

    def _preview(self) -> tuple[list[list[str]], list[bool], str]:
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
