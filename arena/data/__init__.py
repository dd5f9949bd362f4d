"""Read votes from files and frames. `arena.data.pipeline` gives the steps.

The readers, and polars with them, are imported on first use.
"""

import warnings
from typing import Any

import attrs

from arena.data.forking import read_where_polars_works
from arena.data.reading import Needs, Reading, ReadOptions
from arena.model.errors import one_of
from arena.model.graph import ComparisonGraph

__all__ = ["Needs", "ReadOptions", "Reading", "load", "read"]


def read(source: Any, options: ReadOptions | None = None, needs: Needs = "order") -> Reading:
    """Read a source as `load` does, and return the description and warnings with the graph.

    ``needs`` says whether the job uses the voters and the order, which take longer to read.
    """
    return read_where_polars_works(source, options or ReadOptions(), needs)


def load(source: Any, **options: Any) -> ComparisonGraph:
    """Read pairwise votes, finding the format and the layout from the content.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, ``"sample"`` for a small bundled file, an open file,
        or a pandas or polars frame. Files may be CSV, TSV, JSON, JSON Lines, Parquet, xlsx, PGN,
        PrefLib, BLT or ABIF, and may be gzipped.
    **options
        ``columns``, ``outcomes``, ``header``, ``encoding``, ``sheet``, ``merge_case``,
        ``distinct_ballots``, ``unranked_last``, ``where``, ``min_votes``, ``controls``, ``dates``,
        ``mirrored``, ``unique`` and ``records``, as in a scenario's ``[data]`` table.

    Returns
    -------
    ComparisonGraph
        The votes, with the items sorted by name, and with records where the source has them.

    Raises
    ------
    InputError
        If the source is faulty, or can be read in two ways.

    Warns
    -----
    UserWarning
        For skipped rows, a guessed encoding, and signs that the file means something else.
    """
    for name in options:
        one_of("option", name, attrs.fields_dict(ReadOptions))
    reading = read(source, ReadOptions(**options))
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.graph
