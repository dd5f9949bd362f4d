"""Read votes from files and frames. The readers, and polars with them, load on first use."""

import warnings
from typing import Any

import attrs

from arena.data.options import Reading, ReadOptions
from arena.model.errors import one_of
from arena.model.graph import ComparisonGraph

__all__ = ["ReadOptions", "Reading", "load", "read"]


def read(source: Any, options: ReadOptions | None = None) -> Reading:
    """Read a source as `load` does, and return the description and warnings with the graph."""
    from arena.data.pipeline import read_source

    return read_source(source, options or ReadOptions())


def load(source: Any, **options: Any) -> ComparisonGraph:
    """Read pairwise votes, finding the format and the layout from the content.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, an open file, or a pandas or polars frame. Files
        may be CSV, TSV, JSON, JSON Lines, Parquet, xlsx or PrefLib, and may be gzipped.
    **options
        ``columns``, ``outcomes``, ``header``, ``encoding``, ``sheet``, ``merge_case``,
        ``distinct_ballots`` and ``unranked_last``, as in a scenario's ``[data]`` table.

    Returns
    -------
    ComparisonGraph
        The votes, with the items sorted by name.

    Raises
    ------
    InputError
        If the source is faulty, or can be read in two ways.

    Warns
    -----
    UserWarning
        For skipped rows, a guessed encoding and names that differ only in case.
    """
    for name in options:
        one_of("option", name, attrs.fields_dict(ReadOptions))
    reading = read(source, ReadOptions(**options))
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.graph
