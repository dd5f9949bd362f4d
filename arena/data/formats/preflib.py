"""PrefLib's soc, soi, toc and toi files: strict or tied orders, complete or incomplete.

A current file has comments such as ``# ALTERNATIVE NAME 1: Ash``, and then ballots such as
``3: 1,{2,4},3``, which three voters cast with 2 and 4 tied. An older file has the number of
candidates, a line such as ``1,Ash`` for each, a line of totals, and a comma after each count.
"""

import re

import attrs
import polars as pl

from arena.data.export import PREFLIB_TYPES
from arena.data.formats.ballot_lines import (
    BallotFile,
    ballot_file,
    check_declared,
    check_lengths,
    numbered_lines,
    refuse_lines,
    with_voters,
)
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.votes import MAX_CANDIDATES
from arena.model.display import counted
from arena.model.errors import InputError, check_size
from arena.model.items import normalise_name

_CURRENT_HEADER = rb"(?im)^[ \t]*#\s*(NUMBER[ _]+ALTERNATIVES|ALTERNATIVE[ _]+NAME *\d+) *:"
_OLDER_HEADER = rb"\s*\d+[ \t]*\r?\n\s*[01][ \t]*,"
_NAME_KEY = r"ALTERNATIVE NAME ?([0-9]{1,18})"
_NUMBER = r"\s*[0-9]{1,18}\s*"
_PLACE = rf"(?:{_NUMBER}|\s*\{{(?:{_NUMBER}(?:,{_NUMBER})*|\s*)\}}\s*)"
_ORDER = rf"^(?:{_PLACE}(?:,{_PLACE})*)?$"


@attrs.define
class _Header:
    """The candidates by number, and any totals and data type that the file states."""

    names: dict[int, str] = attrs.Factory(dict)
    voters: int | None = None
    orders: int | None = None
    kind: str = ""

    def declare(self, line: int, number: int, name: str) -> None:
        if number in self.names:
            raise InputError(f"line {line}: candidate {number} is declared twice; remove one")
        self.names[number] = normalise_name(name) or str(number)


def recognises(data: bytes) -> bool:
    start = data[:START_BYTES]
    return bool(re.match(_OLDER_HEADER, start) or re.search(_CURRENT_HEADER, start))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    """Read the header in either style, and check the ballots against it."""
    lines = numbered_lines(data)
    if re.match(_OLDER_HEADER, data[:1000]):
        header, style = _older_header(lines), "PrefLib (older header)"
        ballots = _ballots(lines[len(header.names) + 2 :], ",")
    else:
        comment = pl.col("text").str.starts_with("#")
        # Before looping over the comments, of which all but a few name a candidate.
        check_size("candidates", lines.select(comment.sum()).item() - 100, MAX_CANDIDATES)
        header, style = _current_header(lines.filter(comment)), "PrefLib"
        ballots = _ballots(lines.filter(~comment), ":")
    warnings = _check_totals(header, ballots, lines["line"][-1])
    return ballot_file(style, header.names, ballots, _marks(ballots, header), options, warnings)


def _whole(line: int, text: str, what: str) -> int:
    if not re.fullmatch(_NUMBER, text):
        raise InputError(f"line {line}: {what} must be a whole number, not {text[:40]!r}")
    return int(text.strip())


def _current_header(comments: pl.DataFrame) -> _Header:
    """Read comments of the form ``# KEY: value``. With no names, numbers serve as names."""
    header, size, size_line = _Header(), None, 1
    for line, text in comments.iter_rows():
        key, _, value = text[1:].partition(":")
        key, value = " ".join(key.replace("_", " ").upper().split()), value.strip()
        if named := re.fullmatch(_NAME_KEY, key):
            header.declare(line, int(named[1]), value)
        elif key == "NUMBER ALTERNATIVES":
            size, size_line = _whole(line, value, key), line
            check_size(f"candidates on line {line}", size, MAX_CANDIDATES)
        elif key == "NUMBER VOTERS":
            header.voters = _whole(line, value, key)
        elif key == "NUMBER UNIQUE ORDERS":
            header.orders = _whole(line, value, key)
        elif key == "DATA TYPE":
            header.kind = value.lower()
            if value and header.kind not in PREFLIB_TYPES:
                raise InputError(
                    f"line {line}: the data type {value!r} holds no ranked ballots; "
                    f"use a file of type {', '.join(PREFLIB_TYPES)}"
                )
    if not header.names:
        header.names = {number: str(number) for number in range(1, (size or 0) + 1)}
    if size is not None and size != len(header.names):
        raise InputError(
            f"line {size_line}: {counted(size, 'candidate')} announced, but {len(header.names):,} "
            "named; give each an ALTERNATIVE NAME line, or correct the number"
        )
    return header


def _older_header(lines: pl.DataFrame) -> _Header:
    """Read the number of candidates, a line for each, and the line of totals."""
    line, text = lines.row(0)
    header, size = _Header(), _whole(line, text, "the number of candidates")
    check_size(f"candidates on line {line}", size, MAX_CANDIDATES)
    if len(lines) < size + 2:
        raise InputError(
            f"line {lines['line'][-1]}: the file ends inside its list of "
            f"{counted(size, 'candidate')}; it is cut short, so fetch it again"
        )
    for line, text in lines[1 : size + 1].iter_rows():
        number, _, name = text.partition(",")
        header.declare(line, _whole(line, number, "a candidate's number"), name)
    line, text = lines.row(size + 1)
    if len(totals := text.removesuffix(",").split(",")) != 3:
        raise InputError(
            f"line {line}: expected the totals VOTERS,VOTES,ORDERS after "
            f"{counted(size, 'candidate')}, not {text[:40]!r}"
        )
    _, header.voters, header.orders = (_whole(line, total, "a total") for total in totals)
    return header


def _ballots(lines: pl.DataFrame, after_count: str) -> pl.DataFrame:
    """Split each line into its ``voters`` and its ``order``, and check the form of both."""
    check_lengths(lines["text"], r"[,:][\s{]*[0-9]")
    # Older files may end each ballot in a comma.
    text = pl.col("text").str.replace(r"([,:].*[0-9}])\s*,$", "$1")
    parts = text.str.splitn(after_count, 2).struct
    ballots = lines.with_columns(
        count=parts.field("field_0").str.strip_chars(), order=parts.field("field_1")
    )
    example = "3" + after_count + " 1,{{2,4}},3"
    refuse_lines(
        ballots.filter(~pl.col("order").str.contains(_ORDER).fill_null(False)),
        "{text!r:.60} is cut short or is not a ballot; write it like " + example,
    )
    return with_voters(ballots).select("line", "order", "voters")


def _check_totals(header: _Header, ballots: pl.DataFrame, last_line: int) -> list[str]:
    """Refuse a file that falls short of all its stated totals, and warn of any other mismatch."""
    voters = int(ballots["voters"].cast(pl.Float64).sum())
    totals = ((header.voters, voters, "voter"), (header.orders, len(ballots), "distinct order"))
    stated = [(said, found, noun) for said, found, noun in totals if said is not None]
    mismatches = [
        f"the header announces {counted(said, noun)}, but the file holds {found:,}"
        for said, found, noun in stated
        if said != found
    ]
    if stated and all(found < said for said, found, _ in stated):
        raise InputError(
            f"line {last_line}: {mismatches[0]}; it is cut short, so fetch it again or correct "
            "the header"
        )
    return mismatches


def _marks(ballots: pl.DataFrame, header: _Header) -> pl.DataFrame:
    """A row for each candidate on each ballot. Candidates within braces share a place."""
    marks = (
        ballots.with_columns(pl.col("order").str.extract_all(r"\{[^}]*\}|[0-9]+"))
        .explode("order")
        .with_row_index("place")
        .with_columns(number=pl.col("order").str.extract_all("[0-9]+"))
        .explode("number")
        .drop_nulls("number")
        .select("line", "place", pl.col("number").cast(pl.Int64))
    )
    check_declared(marks, header.names)
    refuse_lines(
        marks.filter(~pl.struct("line", "number").is_first_distinct()),
        "candidate {number} is ranked twice; keep one place",
    )
    if header.kind in ("soc", "toc"):
        refuse_lines(
            marks.filter(pl.len().over("line") < len(header.names)),
            f"the ballot is cut short: a {header.kind} file ranks every candidate. "
            f"Complete it, or set DATA TYPE to {header.kind[:2]}i",
        )
    return marks
