"""PrefLib's soc, soi, toc and toi files: strict or tied orders, complete or incomplete.

A current file has comments such as ``# ALTERNATIVE NAME 1: Ash``, and then ballots such as
``3: 1,{2,4},3``, which three voters cast with 2 and 4 tied. An older file has the number of
candidates, a line such as ``1,Ash`` for each, a line of totals, and a comma after each count.
"""

import re

import polars as pl

from arena.data.export import PREFLIB_TYPES
from arena.data.formats.ballot_lines import BallotFile, ballot_file, numbered_lines, refuse_lines
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.votes import MAX_CANDIDATES
from arena.model.arrays import Ints
from arena.model.display import counted
from arena.model.errors import InputError, check_size
from arena.model.items import normalise_name

_CURRENT_HEADER = rb"(?im)^[ \t]*#\s*(NUMBER[ _]+ALTERNATIVES|ALTERNATIVE[ _]+NAME *\d+) *:"
_OLDER_HEADER = rb"\s*\d+[ \t]*\r?\n\s*[01][ \t]*,"
_NAME_KEY = r"ALTERNATIVE NAME ?([0-9]{1,18})"
_NUMBER = r"\s*[0-9]{1,18}\s*"
_PLACE = rf"(?:{_NUMBER}|\s*\{{(?:{_NUMBER}(?:,{_NUMBER})*|\s*)\}}\s*)"
_ORDER = rf"^(?:{_PLACE}(?:,{_PLACE})*)?$"
_TOTALS = {"NUMBER VOTERS": "voter", "NUMBER UNIQUE ORDERS": "distinct order"}
#: A line of the header: its number, and its key and value as a current file writes them.
Field = tuple[int, str, str]


def recognises(data: bytes) -> bool:
    start = data[:START_BYTES]
    return bool(re.match(_OLDER_HEADER, start) or re.search(_CURRENT_HEADER, start))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    """Read the header in either style, and check the ballots against it."""
    lines, is_comment = numbered_lines(data), pl.col("text").str.starts_with("#")
    if re.match(_OLDER_HEADER, data[:START_BYTES]):
        fields, style = _older_header(lines), "PrefLib (older header)"
        body, after_count = lines.filter(pl.col("line") > fields[-1][0]), ","
    else:
        fields, style = _current_header(lines.filter(is_comment)), "PrefLib"
        body, after_count = lines.filter(~is_comment), ":"
    names, data_type = _candidates(fields), _data_type(fields)
    ballots = _ballots(body, after_count)
    file = ballot_file(style, names, ballots, _marks(ballots, len(names), data_type), [])
    file.report.warnings += _check_totals(fields, file.votes.count, lines["line"][-1])
    return file


def _whole(line: int, text: str, what: str) -> int:
    if not re.fullmatch(_NUMBER, text):
        raise InputError(f"line {line}: {what} must be a whole number, not {text[:40]!r}")
    return int(text.strip())


def _current_header(comments: pl.DataFrame) -> list[Field]:
    check_size("candidates", len(comments) - 100, MAX_CANDIDATES)  # All but a few name one.
    parts = ((line, *text[1:].partition(":")) for line, text in comments.iter_rows())
    return [
        (line, " ".join(key.replace("_", " ").upper().split()), value.strip())
        for line, key, _, value in parts
    ]


def _older_header(lines: pl.DataFrame) -> list[Field]:
    """The number of candidates, a line for each, and the line of totals."""
    line, text = lines.row(0)
    size, fields = _whole(line, text, "the number of candidates"), []
    check_size(f"candidates on line {line}", size, MAX_CANDIDATES)
    if len(lines) < size + 2:
        raise InputError(
            f"line {lines['line'][-1]}: the file ends inside its list of "
            f"{counted(size, 'candidate')}; it is cut short, so fetch it again"
        )
    for line, text in lines[1 : size + 1].iter_rows():
        number, _, name = text.partition(",")
        number = _whole(line, number, "a candidate's number")
        fields.append((line, f"ALTERNATIVE NAME {number}", name))
    line, text = lines.row(size + 1)
    if not (totals := re.fullmatch(f"{_NUMBER},({_NUMBER}),({_NUMBER}),?", text)):
        raise InputError(
            f"line {line}: expected the totals VOTERS,VOTES,ORDERS after "
            f"{counted(size, 'candidate')}, not {text[:40]!r}"
        )
    return [*fields, (line, "NUMBER VOTERS", totals[1]), (line, "NUMBER UNIQUE ORDERS", totals[2])]


def _candidates(fields: list[Field]) -> dict[int, str]:
    """The candidates' names by number. If the header has none, the numbers serve as names."""
    names: dict[int, str] = {}
    for line, key, name in fields:
        if named := re.fullmatch(_NAME_KEY, key):
            if (number := int(named[1])) in names:
                raise InputError(f"line {line}: candidate {number} is declared twice; remove one")
            names[number] = normalise_name(name) or str(number)
    for line, key, value in fields:
        if key == "NUMBER ALTERNATIVES":
            size = _whole(line, value, key)
            check_size(f"candidates on line {line}", size, MAX_CANDIDATES)
            names = names or {number: str(number) for number in range(1, size + 1)}
            if size != len(names):
                raise InputError(
                    f"line {line}: {counted(size, 'candidate')} announced, but {len(names):,} "
                    "named; give each an ALTERNATIVE NAME line, or correct the number"
                )
    return names


def _data_type(fields: list[Field]) -> str:
    line, _, value = next((field for field in fields if field[1] == "DATA TYPE"), (0, "", ""))
    if value and value.lower() not in PREFLIB_TYPES:
        raise InputError(
            f"line {line}: the data type {value!r} holds no ranked ballots; "
            f"use a file of type {', '.join(PREFLIB_TYPES)}"
        )
    return value.lower()


def _ballots(lines: pl.DataFrame, after_count: str) -> pl.DataFrame:
    """Split each line into its ``count`` and its ``order``, and check the form of the order."""
    # Older files may end each ballot in a comma.
    text = pl.col("text").str.replace(r"([,:].*[0-9}])\s*,$", "$1")
    parts = text.str.splitn(after_count, 2).struct
    ballots = lines.with_columns(count=parts[0].str.strip_chars(), order=parts[1])
    example = "3" + after_count + " 1,{{2,4}},3"
    refuse_lines(
        ballots.filter(~pl.col("order").str.contains(_ORDER).fill_null(False)),
        "{text!r:.60} is cut short or is not a ballot; write it like " + example,
    )
    return ballots


def _check_totals(fields: list[Field], counts: Ints, last_line: int) -> list[str]:
    """Refuse a file that falls short of all its stated totals, and warn of any other mismatch."""
    found = {"voter": int(counts.sum(dtype=float)), "distinct order": len(counts)}
    stated = {_TOTALS[key]: _whole(line, text, key) for line, key, text in fields if key in _TOTALS}
    mismatches = [
        f"the header announces {counted(total, noun)}, but the file holds {found[noun]:,}"
        for noun, total in stated.items()
        if total != found[noun]
    ]
    if stated and all(found[noun] < total for noun, total in stated.items()):
        raise InputError(
            f"line {last_line}: {mismatches[0]}; it is cut short, so fetch it again or correct "
            "the header"
        )
    return mismatches


def _marks(ballots: pl.DataFrame, candidates: int, data_type: str) -> pl.DataFrame:
    """A row for each candidate on each ballot. Candidates within braces share a place."""
    marks = (
        ballots.select("line", pl.col("order").str.extract_all(r"\{[^}]*\}|[0-9]+"))
        .explode("order")
        .with_row_index("place")
        .with_columns(number=pl.col("order").str.extract_all("[0-9]+"))
        .explode("number")
        .drop_nulls("number")
        .select("line", "place", pl.col("number").cast(pl.Int64))
    )
    refuse_lines(
        marks.filter(~pl.struct("line", "number").is_first_distinct()),
        "candidate {number} is ranked twice; keep one place",
    )
    if data_type in ("soc", "toc"):
        refuse_lines(
            marks.filter(pl.len().over("line") < candidates),
            f"the ballot is cut short: a {data_type} file ranks every candidate. "
            f"Complete it, or set DATA TYPE to {data_type[:2]}i",
        )
    return marks
