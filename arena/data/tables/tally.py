"""Reduce a table to its distinct rows, so that each is interpreted once."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import numpy.typing as npt
import polars as pl

from arena.model.arrays import Ints

#: Columns that are wanted for every row, such as its voter, as expressions over the cells.
PerRow = Mapping[str, pl.Expr]
#: Multiplying by this mixes a number's bits, and keeps unlike numbers unlike.
_ODD = np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen
class Tally:
    """The distinct rows of some columns, in order of appearance.

    Attributes
    ----------
    cells
        Their text, in columns named by their numbers.
    first, repeats
        The first row of the table that each stands for, and how many.
    index, per_row
        If asked for: each row's distinct row, and further columns with an entry for each row.
    short
        How many rows the format marked, in a column of that name, as perhaps cut short.
    """

    cells: pl.DataFrame
    first: Ints
    repeats: Ints
    index: Ints | None = None
    per_row: pl.DataFrame = attrs.Factory(pl.DataFrame)
    short: int = 0


def tallied(cells: pl.LazyFrame, columns: Sequence[int], per_row: PerRow | None) -> Tally:
    keys = [str(at) for at in columns]
    if "short" not in cells.collect_schema():
        cells = cells.with_columns(short=False)
    if per_row is None:
        return _grouped(cells, keys)
    frame = cells.select(*(coded(pl.col(key)) for key in keys), "short", **per_row).collect(
        engine="streaming"
    )
    index, first, repeats = numbered_rows([codes_of(frame[key]) for key in keys], indexed=True)
    distinct = pl.DataFrame([picked(frame[key], first) for key in keys]).fill_null("")
    short = int(frame["short"].sum())
    return Tally(distinct, first, repeats, index, frame.select(*per_row), short)


def _grouped(cells: pl.LazyFrame, keys: list[str]) -> Tally:
    """In memory that follows the distinct rows."""
    found = (
        cells.with_row_index("first")
        .group_by(keys)
        .agg(pl.col("first").min(), pl.len().alias("repeats"), pl.col("short").sum())
        .collect(engine="streaming")
        .sort("first")
    )
    first, repeats = (found[name].to_numpy().astype(np.int64) for name in ("first", "repeats"))
    return Tally(found.select(keys).fill_null(""), first, repeats, short=int(found["short"].sum()))


def coded(text: pl.Expr) -> pl.Expr:
    """Text as small numbers while it streams by. Older polars must wait for the whole column."""
    if hasattr(pl, "Categories"):
        return text.cast(pl.Categorical(pl.Categories.random()))
    return text


def codes_of(column: pl.Series) -> Ints:
    """For text, plain or `coded`: smallish numbers that are equal where the text is."""
    if column.dtype != pl.String:
        codes = column.to_physical()
        return (codes + 1).fill_null(0).to_numpy() if codes.has_nulls() else codes.to_numpy()
    # Among many distinct texts a table of hashes is quickest. Two of a million share a 64-bit
    # hash once in 30 million files.
    return _slots(column.hash().to_numpy())[0]


def picked(column: pl.Series, rows: Ints) -> pl.Series:
    """Some entries as text. A short list spares polars the import of numpy's masked arrays."""
    chosen = pl.Series(rows.tolist() if len(rows) < 200_000 else rows, dtype=pl.Int64)
    return column.gather(chosen).cast(pl.String)


def numbered(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of codes as they appear; also gives each one's first row."""
    keys, size = _keys(columns)
    used, first = _by_appearance(keys, size)
    return _renumbered(keys, size, used), first


def numbered_rows(columns: Sequence[Ints], indexed: bool) -> tuple[Ints | None, Ints, Ints]:
    """As `numbered`, with the numbers only if ``indexed``, and with how often each row occurs."""
    keys, size = _keys(columns)
    used, first = _by_appearance(keys, size)
    index = _renumbered(keys, size, used) if indexed else None
    return index, first, np.bincount(keys, minlength=size)[used]


def _keys(columns: Sequence[Ints]) -> tuple[Ints, int]:
    """One small number for each row, and a bound on them."""
    keys = columns[0].astype(np.int64, copy=len(columns) > 1)
    size = int(columns[0].max(initial=0)) + 1
    for column in columns[1:]:
        width = int(column.max(initial=0)) + 1
        if size * width >= 2**62:
            keys, size = numbered(keys)[0], len(keys)
        keys *= width
        keys += column
        size *= width
    if size > 4 * len(keys) + 2**16:
        return _slots(keys.view(np.uint64) * _ODD)
    return keys, size


def _slots(hashes: npt.NDArray[np.uint64]) -> tuple[Ints, int]:
    """Each hash's place in a table, and the table's size. Unlike hashes have unlike places."""
    bits = max(len(hashes) // 2, 1).bit_length()
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    holders = np.zeros(2**bits, np.uint64)
    holders[slots] = hashes
    evicted = np.flatnonzero(holders.take(slots) != hashes)
    others, places = np.unique(hashes[evicted], return_inverse=True)
    slots[evicted] = 2**bits + places
    return slots, 2**bits + len(others)


def _by_appearance(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """The distinct keys as they first appear, and where."""
    rows = np.arange(len(keys), dtype=np.uint32)
    first = np.full(size, len(keys), np.uint32)
    np.minimum.at(first, keys, rows)
    first_rows = np.sort(first[first < len(keys)]).astype(np.int64)
    return keys[first_rows], first_rows


def _renumbered(keys: Ints, size: int, used: Ints) -> Ints:
    number = np.zeros(size, np.int64)
    number[used] = np.arange(len(used))
    return number.take(keys)
