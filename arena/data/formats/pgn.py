"""PGN, the format of chess games.

A game is a run of tags such as ``[White "Ash"]``, and then its moves, which end in the result.
Comments may stand anywhere, and may hold anything. Each game becomes a row, and each tag a column.
"""

import re

import attrs
import polars as pl

from arena.data.formats.ballot_lines import numbered_tokens, refuse_lines
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.table import SAMPLE_ROWS, Head, Table, cells_of

#: A line that begins with a tag; and one that may come before the first such line.
_START, _PREAMBLE = rb'(?m)^[ \t]*\[\s*\w+\s*".*"\s*\]', rb"(?m)^[ \t]*(?:[\[%;].*|\{[^}]*\})"
#: A tag's name and value. Some programs do not escape the quotes within a value.
_TAG = r'\[\s*\w+\s*"(?:\\.|[^"\n]|"[^\]\s]|" +[^\]\s])*"?"\s*\]'
_TAG_START = r'\[\s*\w+\s*"'
#: A comment is in braces, follows a semicolon, or is a line that begins with a per cent sign.
_COMMENT = r"\{[^}]*\}?|;.*|(?m:^%.*)"
_MOVES = r"\S[^\[{;\n]*"
_RESULT = r"(?:^|[\s)])(1-0|0-1|1/2-1/2|½-½|\*)$"
#: Values of the Termination tag for a point that was given without a game.
_UNPLAYED = r"(?i)^(?:unplayed|not played|(?:double )?forfeit(?:ed)?|walk-?over|no.?show|default)$"
_ROLES = {"item_a": "White", "item_b": "Black", "outcome": "Result"}
_MOST_TAGS = 200


def recognises(data: bytes) -> bool:
    found = re.search(_START, data[:START_BYTES])
    # A cell of a table may hold a game too, but then a quote comes before it.
    return bool(found and b'"' not in re.sub(_PREAMBLE, b"", data[: found.start()]))


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """The table of tags. A game with no Result tag has the result that ends its moves."""
    warnings: list[str] = []
    tokens = _tokens_by_game(data, warnings)
    tags = _tags(tokens)
    games = tokens.group_by("game", maintain_order=True).agg(
        pl.col("line").first(), ending=pl.col("text").last().str.extract(_RESULT)
    )

    def tag(name: str) -> pl.Series:
        found = tags.filter(pl.col("name") == name)
        values = pl.repeat(None, len(games), dtype=pl.String, eager=True)
        return values.scatter(found["game"], found["value"])

    def place(game: int) -> str:
        return f"line {games['line'][game]}"

    results = tag("Result").fill_null(games["ending"]).fill_null("*")
    if len(differing := ((results != games["ending"]) & (games["ending"] != "*")).arg_true()):
        warnings.append(
            "the moves end in another result than the Result tag "
            f"(first on {place(differing[0])}); the tag was used"
        )
    if len(unplayed := tag("Termination").str.contains(_UNPLAYED).arg_true()):
        results = results.scatter(unplayed, "unplayed")
        warnings.append(
            "a game has no result if its Termination tag says that it was unplayed "
            f"(first on {place(unplayed[0])}); to count it, remove that tag"
        )
    names = tags["name"].unique(maintain_order=True).head(_MOST_TAGS).to_list()
    # Drop the Annotator tag, which would otherwise be taken for the voter.
    names = [name for name in dict.fromkeys([*names, *_ROLES.values()]) if name != "Annotator"]

    def column(at: int) -> pl.Series:
        return results if names[at] == "Result" else tag(names[at]).replace("?", "").fill_null("")

    sample = [column(at).head(SAMPLE_ROWS).to_list() for at in range(len(names))]
    table = Table("PGN", Head(names, sample), cells_of(column), place, warnings=warnings)
    return table, find_layout(table.head, attrs.evolve(options, columns=_ROLES | options.columns))


def _tokens_by_game(data: bytes, warnings: list[str]) -> pl.DataFrame:
    """The tags and the runs of moves, each with the number of its ``game`` and whether it is a tag.

    A game starts with a tag that follows moves, or with the tag that started the first game.
    """
    text, is_tag = pl.col("text"), pl.col("is_tag")
    tokens = numbered_tokens(data, _TAG, _TAG_START + ".*", _COMMENT, _MOVES)
    hides_tags = text.str.starts_with("{") & text.str.contains(r"\n\s*" + _TAG_START)
    hiding = tokens.filter(hides_tags)
    refuse_lines(hiding.filter(~text.str.ends_with("}")), "a comment is never closed; add its }}")
    if len(doubtful := hiding.filter(text.str.contains(r"(?s).\{"))):
        warnings.append(
            f"the comment on line {doubtful['line'][0]} holds tags and another comment; if it "
            "hides a game, add the } that it lacks"
        )
    tokens = tokens.filter(~text.str.contains("^[{;%]"))
    tokens = tokens.with_columns(is_tag=text.str.contains("^" + _TAG_START))
    opening = text.filter(is_tag).first().str.extract(r"^(\[\s*\w+\s*\")")
    starts = is_tag & (~is_tag.shift(1, fill_value=False) | text.str.starts_with(opening))
    return tokens.with_columns(game=starts.cum_sum().cast(pl.Int64) - 1).filter(pl.col("game") >= 0)


def _tags(tokens: pl.DataFrame) -> pl.DataFrame:
    """A row for each tag, with its ``game``, ``line``, ``name`` and ``value``."""
    tags, text = tokens.filter("is_tag"), pl.col("text")
    refuse_lines(
        tags.filter(~text.str.contains(f"^{_TAG}$")),
        'the tag {text!r:.60} is cut short; write it like [White "Name"]',
    )
    parts = text.str.strip_chars("[] \t\r\n").str.splitn('"', 2).struct
    value = parts[1].str.strip_suffix('"').str.replace_all(r'\\(["\\])', "$1")
    tags = tags.select("game", "line", name=parts[0].str.strip_chars(), value=value)
    needed = tags.filter(pl.col("name").is_in(list(_ROLES.values())))
    refuse_lines(
        needed.filter(~pl.struct("game", "name").is_first_distinct()),
        "one game has two {name} tags; put its moves, or its result, between the games",
    )
    return tags
