"""Tell a source's format from its content, and hand it to that format's reader."""

from pathlib import Path
from typing import Any

import polars as pl

from arena.data.options import Reading, ReadOptions
from arena.data.preflib import is_preflib, read_preflib
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph


def read_source(source: Any, options: ReadOptions) -> Reading:
    try:
        data = Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    if is_preflib(data[:65536]):
        return read_preflib(data.decode(), options)
    frame = pl.read_csv(data, infer_schema=False)
    if frame.columns[:2] == ["winner", "loser"]:
        return Reading(ComparisonGraph.from_pairs(frame[:, :3].rows()), "CSV of winners and losers")
    if frame.columns[2:] != ["wins_a", "wins_b", "ties"]:
        raise InputError(f"{source}: unknown layout")
    rows = frame.rows()
    wins = [(a, b, w) for a, b, w, _, _ in rows] + [(b, a, w) for a, b, _, w, _ in rows]
    ties = [(a, b, t) for a, b, _, _, t in rows]
    return Reading(ComparisonGraph.from_pairs(wins, ties=ties), "CSV of counts for each pair")
