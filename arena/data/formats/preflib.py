"""PrefLib's soc, soi, toc and toi files, in the current header style and the older one."""

import re
from collections import Counter

import attrs
import polars as pl

from arena.data.ballots import ballot_graph
from arena.data.names import sorted_items
from arena.data.options import Reading, ReadOptions
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.limits import MAX_COUNT, MAX_ITEMS, check_size

_CURRENT = re.compile(rb"(?im)^[ \t]*#\s*(NUMBER[ _]+ALTERNATIVES|ALTERNATIVE[ _]+NAME *\d+) *:")
_OLDER = re.compile(rb"\s*\d+[ \t]*\r?\n\s*[01][ \t]*,")
_NAME_KEY = re.compile(r"ALTERNATIVE NAME ?([0-9]{1,18})")
_NUMBER = r"\s*[0-9]{1,18}\s*"
_PLACE = rf"(?:{_NUMBER}|\s*\{{(?:{_NUMBER}(?:,{_NUMBER})*|\s*)\}}\s*)"
_ORDER = rf"^(?:{_PLACE}(?:,{_PLACE})*)?$"
_KINDS = ("soc", "soi", "toc", "toi")


@attrs.define
class _Header:
    names: dict[int, str] = attrs.Factory(dict)
    voters: int | None = None
    orders: int | None = None
    kind: str = ""

    def declare(self, line: int, number: int, name: str) -> None:
        if number in self.names:
            raise InputError(f"line {line}: candidate {number} is declared twice; remove one")
        self.names[number] = normalise_name(name) or str(number)


def is_preflib(start: bytes) -> bool:
    return bool(_OLDER.match(start) or _CURRENT.search(start))


def read_preflib(text: str, options: ReadOptions) -> Reading:
    lines = (
        pl.DataFrame({"text": text.split("\n")})
        .with_row_index("line", offset=1)
        .with_columns(pl.col("text").str.strip_chars())
        .filter(pl.col("text") != "")
    )
    if _OLDER.match(text[:1000].encode()):
        header, style = _older_header(lines), "PrefLib ballots (older header)"
        ballots = _ballots(lines[len(header.names) + 2 :], ",")
    else:
        comment = pl.col("text").str.starts_with("#")
        header, style = _current_header(lines.filter(comment)), "PrefLib ballots"
        ballots = _ballots(lines.filter(~comment), ":")
    warnings = _check_totals(header, ballots, lines["line"][-1])
    names = _distinct_names(header.names, options.merge_case, warnings)
    items, positions, case_warnings = sorted_items(names, merge_case=False)
    marks = _marks(ballots, header).with_columns(
        item=pl.col("number").replace_strict(list(header.names), positions, return_dtype=pl.Int64)
    )
    how = "once for each voter"
    if options.distinct_ballots:
        marks, how = _once_each(marks), "once for each distinct ballot"
    among = "with unranked candidates last" if options.unranked_last else "of ranked candidates"
    voters = counted(float(ballots["voters"].cast(pl.Float64).sum()), "voter")
    return Reading(
        ballot_graph(items, marks, options.unranked_last),
        f"{style}: {voters}, every pair {among}, {how}",
        tuple(warnings + ([] if options.merge_case else case_warnings)),
    )


def _whole(line: int, text: str, what: str) -> int:
    if not re.fullmatch(_NUMBER, text):
        raise InputError(f"line {line}: {what} must be a whole number, not {text[:40]!r}")
    return int(text.strip())


def _current_header(comments: pl.DataFrame) -> _Header:
    header, size, size_line = _Header(), None, 1
    for line, text in comments.iter_rows():
        key, _, value = text[1:].partition(":")
        key, value = " ".join(key.replace("_", " ").upper().split()), value.strip()
        if named := _NAME_KEY.fullmatch(key):
            header.declare(line, int(named[1]), value)
        elif key == "NUMBER ALTERNATIVES":
            size, size_line = _whole(line, value, key), line
            check_size(f"candidates on line {line}", size, MAX_ITEMS)
        elif key == "NUMBER VOTERS":
            header.voters = _whole(line, value, key)
        elif key == "NUMBER UNIQUE ORDERS":
            header.orders = _whole(line, value, key)
        elif key == "DATA TYPE":
            header.kind = value.lower()
            if value and header.kind not in _KINDS:
                raise InputError(
                    f"line {line}: the data type {value!r} holds no ranked ballots; "
                    f"use a file of type {', '.join(_KINDS)}"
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
    line, text = lines.row(0)
    header, size = _Header(), _whole(line, text, "the number of candidates")
    check_size(f"candidates on line {line}", size, MAX_ITEMS)
    if len(lines) < size + 2:
        raise InputError(
            f"line {lines['line'][-1]}: the file ends inside its list of "
            f"{counted(size, 'candidate')}; it is cut short, so fetch it again"
        )
    for line, text in lines[1 : size + 1].iter_rows():
        number, _, name = text.partition(",")
        header.declare(line, _whole(line, number, "a candidate's number"), name)
    line, text = lines.row(size + 1)
    if len(totals := text.split(",")) != 3:
        raise InputError(
            f"line {line}: expected the totals VOTERS,VOTES,ORDERS after "
            f"{counted(size, 'candidate')}, not {text[:40]!r}"
        )
    _, header.voters, header.orders = (_whole(line, total, "a total") for total in totals)
    return header


def _refuse(faulty: pl.DataFrame, message: str) -> None:
    if len(faulty):
        row = faulty.row(0, named=True)
        raise InputError(f"line {row['line']}: {message.format(**row)}")


def _ballots(lines: pl.DataFrame, mark: str) -> pl.DataFrame:
    parts = pl.col("text").str.splitn(mark, 2).struct
    ballots = lines.with_columns(
        count=parts.field("field_0").str.strip_chars(), order=parts.field("field_1")
    )
    _refuse(
        ballots.filter(~pl.col("order").str.contains(_ORDER).fill_null(False)),
        f"{{text!r:.60}} is cut short or is not a ballot; write it like 3{mark} 1,{{{{2,4}}}},3",
    )
    ballots = ballots.with_columns(voters=pl.col("count").cast(pl.Float64, strict=False))
    sound = pl.col("voters").is_between(0, MAX_COUNT) & (pl.col("voters") % 1 == 0)
    _refuse(
        ballots.filter(~sound.fill_null(False)),
        f"the count {{count!r:.40}} must be a whole number from 0 to {MAX_COUNT:,}",
    )
    return ballots.select("line", "order", pl.col("voters").cast(pl.Int64))


def _check_totals(header: _Header, ballots: pl.DataFrame, last_line: int) -> list[str]:
    voters = int(ballots["voters"].cast(pl.Float64).sum())
    totals = ((header.voters, voters, "voter"), (header.orders, len(ballots), "distinct order"))
    stated = [(said, found, noun) for said, found, noun in totals if said is not None]
    gaps = [
        f"the header announces {counted(said, noun)}, but the file holds {found:,}"
        for said, found, noun in stated
        if said != found
    ]
    if stated and all(found < said for said, found, _ in stated):
        raise InputError(
            f"line {last_line}: {gaps[0]}; it is cut short, so fetch it again or correct the header"
        )
    return gaps


def _distinct_names(names: dict[int, str], ignore_case: bool, warnings: list[str]) -> list[str]:
    """Numbers tell candidates apart, so two that share a name stay two."""
    fold = str.casefold if ignore_case else str
    uses = Counter(map(fold, names.values()))
    if shared := [name for name in names.values() if uses[fold(name)] > 1]:
        warnings.append(f"several candidates are named {shared[0]!r}, so their numbers were added")
    distinct = [name if uses[fold(name)] == 1 else f"{name} #{n}" for n, name in names.items()]
    if len(set(distinct)) < len(distinct):
        return [f"{name} #{number}" for number, name in names.items()]
    return distinct


def _marks(ballots: pl.DataFrame, header: _Header) -> pl.DataFrame:
    """A row for each candidate on each ballot."""
    marks = (
        ballots.with_columns(pl.col("order").str.extract_all(r"\{[^}]*\}|[0-9]+"))
        .explode("order")
        .with_row_index("place")
        .with_columns(number=pl.col("order").str.extract_all("[0-9]+"))
        .explode("number")
        .drop_nulls("number")
        .select("line", "place", "voters", pl.col("number").cast(pl.Int64), ballot="line")
    )
    _refuse(
        marks.filter(~pl.col("number").is_in(list(header.names))),
        "candidate {number} is not declared in the header; declare it, or correct the number",
    )
    _refuse(
        marks.filter(~pl.struct("line", "number").is_first_distinct()),
        "candidate {number} is ranked twice; keep one place",
    )
    if header.kind in ("soc", "toc"):
        _refuse(
            marks.filter(pl.len().over("line") < len(header.names)),
            f"the ballot is cut short: a {header.kind} file ranks every candidate. "
            f"Complete it, or set DATA TYPE to {header.kind[:2]}i",
        )
    return marks


def _once_each(marks: pl.DataFrame) -> pl.DataFrame:
    """One voter for each distinct ballot, even where it is listed on several lines."""
    marks = marks.filter(pl.col("voters") > 0)
    contents = (
        marks.sort("ballot", "item")
        .group_by("ballot", maintain_order=True)
        .agg("item", pl.col("place").rank("dense"))
    )
    kept = contents.unique(["item", "place"], keep="first")["ballot"]
    return marks.filter(pl.col("ballot").is_in(kept.implode())).with_columns(voters=1)
