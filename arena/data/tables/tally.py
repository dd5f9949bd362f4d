"""Reduce a table to its distinct rows, so that each is interpreted once."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import polars as pl

from arena.model.arrays import Ints

#: Columns that are wanted for every row, such as its voter, as expressions over the cells.
PerRow = Mapping[str, pl.Expr]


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
    index, first = numbered(*(codes_of(frame[key]) for key in keys))
    distinct = pl.DataFrame([picked(frame[key], first) for key in keys]).fill_null("")
    repeats, short = np.bincount(index, minlength=len(first)), int(frame["short"].sum())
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
    hashes, bits = column.hash().to_numpy(), max(len(column), 1).bit_length()
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    holders = np.zeros(2**bits, np.uint64)
    holders[slots] = hashes
    evicted = np.flatnonzero(holders[slots] != hashes)
    slots[evicted] = 2**bits + np.unique(hashes[evicted], return_inverse=True)[1]
    return slots


def picked(column: pl.Series, rows: Ints) -> pl.Series:
    """Some entries as text. A short list spares polars the import of numpy's masked arrays."""
    chosen = pl.Series(rows.tolist() if len(rows) < 200_000 else rows, dtype=pl.Int64)
    return column.gather(chosen).cast(pl.String)


def numbered(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of codes as they appear; also gives each one's first row."""
    keys, size = columns[0].astype(np.int64), int(columns[0].max(initial=0)) + 1
    for column in columns[1:]:
        width = int(column.max(initial=0)) + 1
        if size * width >= 2**62:
            keys, size = numbered(keys)[0], len(keys)
        keys *= width
        keys += column
        size *= width
    if size > 4 * len(keys) + 2**16:
        distinct, keys = np.unique(keys, return_inverse=True)
        size = len(distinct)
    first = np.full(size, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    used = np.flatnonzero(first < len(keys))
    used = used[np.argsort(first[used])]
    number = np.zeros(size, np.int64)
    number[used] = np.arange(len(used))
    return number[keys], first[used]
