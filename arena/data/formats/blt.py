"""BLT, the ballot format of programs that count single transferable votes.

A file is a run of tokens, and may break its lines anywhere. It begins with the numbers of
candidates and seats, and may withdraw candidates: ``-2``. Ballots such as ``3 1 2=4 0`` follow,
each a count, an order and a closing 0. After one more 0 come the candidates' names, and the title.
"""

import re

import polars as pl

from arena.data.formats.ballot_lines import BallotFile, ballot_file, numbered_tokens, refuse_lines
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.votes import MAX_CANDIDATES
from arena.model.display import counted, listed
from arena.model.errors import InputError, check_size
from arena.model.items import normalise_name

#: Past any comments: two numbers, and the start of a withdrawal, an option or a ballot.
_START = rb"(?:\s|#.*+|/\*(?s:.*?)\*/)*+\d+\s+\d+(?:[ \t,]*+(?:#.*+)?\r?\n| )(?:\s|#.*+)*+[-(\[\d/]"
_BALLOT_OR_END = rb'(?m)^[ \t]*(?:\d+ [-\d= ]+ )?0[ \t,]*(?:#.*)?\r?$|\s0\s+(?:["#]|/\*)'
_COMMENT, _QUOTED = r"#.*|/\*(?s:.*?)(?:\*/|\z)", r'"((?:[^"\n]|"")*)"'
#: A ballot's id is in round brackets. An option of the counting program Droop is in square ones.
_ID, _OPTION = r"\([^)\n]*\)", r"\[(?:withdrawn|undeclared|tie|droop)\b[^\]]*\]"
#: One place on a ballot: a candidate, several that tie, or a dash for a rank that was skipped.
_PLACE = r"(?:[0-9]{1,9}(?:\s*=\s*[0-9]{1,9})*|-)"
_TIE, _WORD = r"[0-9]+(?:\s*=\s*[0-9]+)+", r'[^\s,#"/]+|\S'


def recognises(data: bytes) -> bool:
    return bool(re.match(_START, data[:START_BYTES]) and re.search(_BALLOT_OR_END, data))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    """Read the ballots, and leave the withdrawn candidates out of them."""
    text, warnings = pl.col("text"), list[str]()
    tokens = numbered_tokens(data, _COMMENT, _QUOTED, _ID, _OPTION, _TIE, _WORD)
    tokens = tokens.filter(~text.str.contains(r"^(?:#|/\*)")).with_row_index("place")
    size = int(tokens["text"][0][:18])
    check_size("candidates", size, MAX_CANDIDATES)
    body = _up_to_last_zero(tokens[2:].filter(text != ","))
    names = dict(enumerate(_names(tokens[body["place"][-1] + 1 :], size, warnings), 1))
    is_preamble = text.str.contains(r"^(?:-[0-9]|\[)").cum_min() | text.str.starts_with("[")
    withdrawals = " ".join(body.filter(is_preamble & text.str.contains(r"^(?:-|\[with)"))["text"])
    withdrawn = sorted(names.keys() & map(int, re.findall("[0-9]{1,18}", withdrawals)))
    if len(weighted := body.filter(text.shift(1).str.starts_with("(") & (text != "1"))):
        warnings.append(
            f"the number after the id on line {weighted['line'][0]} was read as the ballot's "
            "count; if it is the first choice, as in Droop's files, put a 1 after each id"
        )
    votes = _by_ballot(body.filter(~is_preamble & ~text.str.starts_with("("))[:-1], size, warnings)

    ballots = votes.filter("is_count").rename({"text": "count"})
    places = votes.filter(~pl.col("is_count") & ~text.is_in(["0", "-"]))
    refuse_lines(places.filter(~text.str.contains(f"^{_PLACE}$")), "{text!r:.60} is no candidate")
    marks = places.select("ballot", "line", "place", number=text.str.split("=")).explode("number")
    marks = marks.with_columns(pl.col("number").str.strip_chars().cast(pl.Int64))
    gone = [names.pop(number) for number in withdrawn]
    kind = f"BLT, without {listed(gone)} (withdrawn)" if gone else "BLT"
    standing = marks.filter(~pl.col("number").is_in(withdrawn))
    return ballot_file(kind, names, ballots, standing, warnings, key="ballot")


def _up_to_last_zero(tokens: pl.DataFrame) -> pl.DataFrame:
    """The tokens before the names. They end in a 0 that follows a 0, or has a line to itself."""
    text, line = pl.col("text"), pl.col("line")
    before_names = text.str.contains(rf"^(?:[-0-9.=\s]+|{_ID}|{_OPTION})$").cum_min()
    numbers = tokens.filter(before_names)
    zeros = numbers.with_row_index().with_columns(
        ends=(text.shift(1) == "0") | (line.shift(1) != line).fill_null(True)
    )
    last_zero = zeros.filter(text == "0").tail(1)
    if not last_zero["ends"].any():
        stop = tokens.filter(~before_names & (text == "0").cum_max(reverse=True))
        form = "write its count, its candidates and a 0, like 3 1 2=4 0"
        refuse_lines(stop, "{text!r:.60} is not part of a ballot; " + form)
        raise InputError(
            f"line {tokens['line'][-1]}: the ballots do not end in a line with only 0; "
            "the file is cut short, so fetch it again"
        )
    return numbers[: last_zero["index"][0] + 1]


def _by_ballot(tokens: pl.DataFrame, size: int, warnings: list[str]) -> pl.DataFrame:
    """Give each token the number of its ``ballot``, and mark the counts.

    A ballot ends at its 0. But some programs leave that out, and others write 0 for a skipped rank.
    So each line is a ballot if the zeros cannot all be closing ones, or if a ballot that ran on
    into the next line would name a candidate twice, or one who does not exist.
    """
    text, line, is_zero = pl.col("text"), pl.col("line"), pl.col("text") == "0"
    is_count = is_zero.shift(1, fill_value=True)
    tokens = tokens.with_columns(is_count=is_count, ballot=is_count.cum_sum())
    by_line = tokens.select((is_count & is_zero).any() | ~is_zero.last()).item()
    line_ends = tokens.filter(line.is_last_distinct())
    unclosed = line_ends.filter(~is_zero)["line"]
    if 0 < len(unclosed) < len(line_ends):
        marks = tokens.filter(~is_count & (text != "-") & (line.n_unique().over("ballot") > 1))
        unknown = text.cast(pl.Float64, strict=False) > size
        by_line |= len(marks.filter(unknown | pl.struct("ballot", text).is_duplicated())) > 0
        reading = "a whole ballot" if by_line else "a ballot that goes on in the next line"
        warnings.append(
            f"line {unclosed[0]} has no closing 0, and was read as {reading}; if that is wrong, "
            "give each ballot one line that ends in 0"
        )
    if by_line:
        is_count = line.is_first_distinct()
        tokens = tokens.with_columns(is_count=is_count, ballot=is_count.cum_sum())
    lines = tokens.filter("is_count")["line"]
    shared = lines.filter(lines.is_duplicated())
    if 0 < 2 * shared.n_unique() < lines.n_unique():
        warnings.append(
            f"a 0 within line {shared[0]} was read as the end of a ballot, though most lines "
            "hold one ballot; if it marks a skipped rank, write - in its place"
        )
    return tokens


def _names(tokens: pl.DataFrame, size: int, warnings: list[str]) -> list[str]:
    """The names are the first texts in quotes, or else the first words.

    But some programs give each name a line, with no quotes, or with its party after it.
    """
    lines = tokens.group_by("line", maintain_order=True).agg(pl.col("spaced").str.join(""))
    texts = [text for line in lines["spaced"] if (text := line.strip().rstrip(","))]
    quoted = [re.findall(_QUOTED, line) for line in texts]
    widths = [len(line) for line in quoted[:size]]
    has_parties = len(texts) >= size and sum(map(len, quoted)) > size + 1 and max(widths) == 2
    if has_parties and 2 * widths.count(2) <= size:
        has_parties = False
        warnings.append("two texts on a line were read as two names; if one is a party, remove it")
    if has_parties or (len(texts) >= size and max(widths, default=0) <= 1):
        found = [name[1] if (name := re.match(_QUOTED, line)) else line for line in texts]
    else:
        words = re.findall(rf"{_QUOTED}|([^\s,]+)", "\n".join(texts))
        found = [in_quotes or bare for in_quotes, bare in words]
    if len(found) < size:
        raise InputError(
            f"{counted(size, 'candidate')} announced, but {len(found):,} named after the ballots; "
            "the file is cut short, so fetch it again"
        )
    names = (normalise_name(name.replace('""', '"')) for name in found[:size])
    return [name or str(number) for number, name in enumerate(names, 1)]
