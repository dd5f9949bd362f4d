"""BLT, the ballot format of programs that count single transferable votes.

The first line has the numbers of candidates and seats, and the next may withdraw candidates:
``-2``. Ballots such as ``3 1 2=4 0`` follow, each a count, an order and a closing 0. After a line
with only 0 come the candidates' names, and then the title.
"""

import re

import polars as pl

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
from arena.model.display import counted, listed
from arena.model.errors import InputError, check_size
from arena.model.items import normalise_name

_LINE_END = rb"[ \t,]*(?:#.*)?\r?\n(?:\s*#.*\n)*\s*"
#: Past any comments: a line of two numbers, and the start of a withdrawal or a ballot.
_START = rb"(?:\s*#.*\n)*\s*\d+[ \t]+\d+" + _LINE_END + rb"(?:-\d|[(\[\d]|/\*)"
_BALLOT_OR_END = rb"(?m)^[ \t]*(?:\d+ [-\d= ]+ )?0" + rb"[ \t,]*(?:#.*)?\r?$"
_BALLOT = r"^(?:\([^)]*\)\s*)?(?<count>[0-9.]+)(?<order>(?:\s+(?:-|[0-9]{1,9}(?:=[0-9]{1,9})*))*)$"
_WITHDRAWALS = r"^((-[0-9]{1,9}\s*)+|\[withdrawn( [0-9]{1,9})+ ?\])$"
_LONG_COMMENT = rb"/\*(?:[^*]++|\*(?!/))*+(?:\*/|\Z)"
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


def recognises(data: bytes) -> bool:
    return bool(re.match(_START, data[:START_BYTES]) and re.search(_BALLOT_OR_END, data))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    """Read the ballots, and leave the withdrawn candidates out of them."""
    data = re.sub(_LONG_COMMENT, lambda found: b"\n" * found[0].count(b"\n"), data)
    # Droop's options about ties and rules do not bear on the ballots.
    lines = numbered_lines(data).filter(
        ~pl.col("text").str.contains(r"^(#|\[(tie|droop)\b[^\]]*\]$)")
    )
    numbers = lines.with_columns(pl.col("text").str.replace(r"[\s,]*(#.*)?$", ""))
    size = int(numbers["text"][0].split()[0][:18])
    check_size("candidates", size, MAX_CANDIDATES)
    end = (numbers["text"] == "0").arg_true()
    if not len(end):
        raise InputError(
            f"line {lines['line'][-1]}: the ballots do not end in a line with only 0; "
            "the file is cut short, so fetch it again"
        )
    names = dict(enumerate(_names(lines[end[0] + 1 :]["text"].to_list(), size), 1))
    body, withdraws = numbers[1 : end[0]], pl.col("text").str.contains(_WITHDRAWALS)
    withdrawals = " ".join(body.filter(withdraws)["text"])
    withdrawn = {*map(int, re.findall(r"\d+", withdrawals))}
    ballots = _ballots(body.filter(~withdraws))
    marks = (
        ballots.select("line", number=pl.col("order").str.extract_all("[0-9=]+"))
        .explode("number")
        .with_row_index("place")
        .with_columns(pl.col("number").str.split("="))
        .explode("number")
        .drop_nulls("number")
        .with_columns(pl.col("number").cast(pl.Int64))
    )
    check_declared(marks, names)
    gone = [names.pop(number) for number in sorted(withdrawn) if number in names]
    kind = f"BLT, without {listed(gone)} (withdrawn)" if gone else "BLT"
    standing = marks.filter(pl.col("number").is_in(list(names)))
    return ballot_file(kind, names, ballots, standing, options, [])


def _ballots(lines: pl.DataFrame) -> pl.DataFrame:
    """Split each line into its ``voters`` and its ``order``. An id in brackets is passed over."""
    check_lengths(lines["text"], r"[\s=][1-9]")
    text = pl.col("text").str.replace_all(r"\s*=\s*", "=").str.replace(r"\s+0$", "")
    ballots = lines.with_columns(parts=text.str.extract_groups(_BALLOT)).unnest("parts")
    refuse_lines(
        ballots.filter(pl.col("count").is_null()),
        "{text!r:.60} is not a ballot; write its count, its candidates and a 0, like 3 1 2=4 0",
    )
    return with_voters(ballots)


def _names(lines: list[str], size: int) -> list[str]:
    """The names: one to a line, perhaps with a party after it, or several to a line in quotes."""
    quoted = _QUOTED.findall("\n".join(lines))
    if len(lines) < size or (len(_QUOTED.findall(lines[0])) > 1 and len(quoted) <= size + 1):
        found = quoted or " ".join(lines).split()
    else:
        found = [name[1] if (name := _QUOTED.match(line)) else line.rstrip(",") for line in lines]
    if len(found) < size:
        raise InputError(
            f"{counted(size, 'candidate')} announced, but {len(found):,} named after the ballots; "
            "the file is cut short, so fetch it again"
        )
    names = (normalise_name(name.replace('""', '"')) for name in found[:size])
    return [name or str(number) for number, name in enumerate(names, 1)]
