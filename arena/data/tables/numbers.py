"""Numbers as people write them: ``3.0``, ``3,0``, ``1 200`` and ``1,200``."""

import numpy as np
import polars as pl

from arena.data.patterns import pattern
from arena.model.arrays import Bools, Floats

MISSING = ("", "-", "--", "–", "—", "?", "*", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")
NOT_PLAYED = ("tbd", "tba", "postponed", "cancelled", "canceled", "abandoned", "void", "unplayed")
_PLAIN = pattern(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")


def number_in(text: str) -> float | None:
    """The number in one cell, for telling layouts and labels apart."""
    text = text.replace("−", "-").replace("½", "0.5").replace("1/2", "0.5")
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else None


def parse_numbers(cells: pl.Series, separator: str) -> tuple[Floats, Bools, Bools]:
    """Each cell's number or NaN, whether it is missing, and whether it reads in two ways.

    A mark before exactly three digits may group thousands or begin decimals. A comma groups
    only where commas separate cells, and a point is in doubt only where semicolons do.
    """
    plain = cells.cast(pl.Float64, strict=False)
    if not plain.has_nulls() and plain.is_finite().all() and separator != ";":
        nowhere = np.zeros(len(cells), np.bool_)
        return plain.to_numpy(), nowhere, nowhere
    text = cells.str.strip_chars().str.replace("−", "-", literal=True).str.replace("^0?½$", "0.5")
    text = text.str.replace("½", ".5", literal=True)
    missing = text.str.to_lowercase().is_in([*MISSING, *NOT_PLAYED]).to_numpy()
    unclear = {",": "", ";": ".,"}.get(separator, ",")
    doubtful = np.zeros(len(cells), np.bool_)
    if unclear:
        doubtful = text.str.contains(f"^[1-9][0-9]{{0,2}}[{unclear}][0-9]{{3}}$").to_numpy()
    cell, lead = pl.col("cell"), "^[1-9][0-9]{0,2}"
    ungrouped = (
        pl.when(cell.str.contains(lead + r"([\s'’][0-9]{3})+([.,][0-9]+)?$"))
        .then(cell.str.replace_all(r"[\s'’]", ""))
        .when(cell.str.contains(lead + r"(,[0-9]{3})+(\.[0-9]+)?$"))
        .then(cell.str.replace_all(",", "", literal=True))
        .when(cell.str.contains(lead + r"(\.[0-9]{3})+(\.[0-9]{3}|,[0-9]+)$"))
        .then(cell.str.replace_all(".", "", literal=True))
        .otherwise(cell)
    )
    values = text.to_frame("cell").select(
        ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    )
    numbers = values.to_series().to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan), missing, doubtful
