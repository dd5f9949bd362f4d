"""PGN, the format of chess games.

A game is a run of tags such as ``[White "Ash"]``, and then its moves, which end in the result.
Each game becomes a row, and each tag a column. The moves are passed over.
"""

import re

import attrs
import numpy as np
import polars as pl

from arena.data.formats.ballot_lines import numbered_lines, refuse_lines
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.table import SAMPLE_ROWS, Head, Table, cells_of

#: A line that is a whole tag.
_START = rb'(?m)^[ \t]*\[\w+[ \t]+".*"[ \t]*\]'
#: A tag's name and value. Some programs do not escape the quotes within a value.
_TAG = r'\[\s*(\w+)\s+"((?:[^"\\]|\\.|"[^\]\s]|"\s+[^\]\s])*"?)"\s*\]'
_RESULT = r"(?:^|[\s})])(1-0|0-1|1/2-1/2|½-½|\*)$"
_ROLES = {"item_a": "White", "item_b": "Black", "outcome": "Result"}
_MOST_TAGS = 200


def recognises(data: bytes) -> bool:
    found = re.search(_START, data[:START_BYTES])
    # A cell of a table may hold a game too, but then a quote comes before it.
    return bool(found and b'"' not in re.sub(rb"(?m)^[ \t]*[\[%;].*", b"", data[: found.start()]))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """The table of tags. A game with no Result tag has the result that ends its moves."""
    lines = _lines_by_game(data)
    tags = _tags(lines)
    games = (
        lines.group_by("game")
        .agg(pl.col("line").first(), ending=pl.col("text").last().str.extract(_RESULT))
        .sort("game")
    )
    # Whoever annotated a game did not vote on it.
    names = tags["name"].drop_nulls().unique(maintain_order=True).head(_MOST_TAGS).to_list()
    names = [name for name in dict.fromkeys([*names, *_ROLES.values()]) if name != "Annotator"]

    def column(at: int) -> pl.Series:
        found = tags.filter(pl.col("name") == names[at])
        values = pl.repeat(None, len(games), dtype=pl.String, eager=True)
        values.scatter(found["game"], found["value"])
        if names[at] == "Result":
            return values.fill_null(games["ending"]).fill_null("*")
        return values.replace("?", "").fill_null("")

    sample = [column(at).head(SAMPLE_ROWS).to_list() for at in range(len(names))]
    starts = games["line"].to_numpy().astype(np.int64)
    table = Table("PGN", Head(names, sample), cells_of(column), lambda row: f"line {starts[row]}")
    stated, ending = column(names.index("Result")), games["ending"]
    if len(differing := ((stated != ending) & (ending != "*")).arg_true()):
        table.warnings.append(
            f"the moves end in another result than the Result tag (first on "
            f"{table.place(differing[0])}); the tag was used"
        )
    return table, find_layout(table.head, attrs.evolve(options, columns=_ROLES | options.columns))


def _lines_by_game(data: bytes) -> pl.DataFrame:
    """The lines, each with the number of its ``game`` and whether it is ``tagged``.

    A game starts with a tag that follows moves, or with the tag that started the first game.
    """
    text = pl.col("text")
    lines = numbered_lines(data).filter(~text.str.contains("^[%;]"))
    lines = lines.with_columns(tagged=text.str.contains(r'^\[\s*\w+\s+"'))
    opening = lines.filter("tagged")["text"][0].split('"')[0]
    tagged = pl.col("tagged")
    starts = tagged & (~tagged.shift(1, fill_value=False) | text.str.starts_with(opening))
    lines = lines.with_columns(game=starts.cum_sum().cast(pl.Int64) - 1).filter(pl.col("game") >= 0)
    refuse_lines(
        lines.filter(tagged & ~text.str.contains(_TAG)),
        'the tag {text!r:.60} is cut short; write it like [White "Name"]',
    )
    return lines


def _tags(lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each tag, with its ``game``, ``line``, ``name`` and ``value``."""
    tag = pl.col("text").str.extract_all(_TAG)
    tags = lines.filter("tagged").select("game", "line", tag=tag).explode("tag")
    parts = pl.col("tag").str.extract_groups(_TAG).struct.rename_fields(["name", "value"])
    tags = tags.with_columns(parts).unnest("tag")
    repeated = ~pl.struct("game", "name").is_first_distinct()
    refuse_lines(
        tags.filter(pl.col("name").is_in(list(_ROLES.values())) & repeated),
        "one game has two {name} tags; put its moves, or its result, between the games",
    )
    return tags.with_columns(pl.col("value").str.replace_all(r'\\(["\\])', "$1"))
