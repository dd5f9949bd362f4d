"""ABIF, in which a line such as ``3: Ash > Birch = Cedar`` or ``2: Ash/5, Birch/2`` is a ballot."""

import polars as pl

from arena.data.building.ballots import MAX_CANDIDATES
from arena.data.formats.ballots.lines import (
    BallotFile,
    ballot_file,
    check_lengths,
    numbered_lines,
    refuse_lines,
    with_voters,
)
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.limits import check_size

#: Past any comments and metadata: a candidate's declaration, or a ballot.
_START = pattern(
    rb"(?:\s*+[#{].*\n){0,200}+\s*+"
    rb"(?:=[^\n:]+:|\[[^\]\n]+\] *:|\d+ *[:*] *(?:[^\d\s,;|]|\r?\n|\d+ *[>=]))"
)
#: Lines that are bare orders, each perhaps with its count at the end: ``Ash > Birch * 2``.
_BARE_START = pattern(rb"(?:\s*+#.*\n){0,200}+(?:\s*+\w[^\n,;\t|:>]*+>[^\n,;\t|:]++(?:\n|\Z)){2}")
_NAME = r"""(?:\[[^\]]*\]|"[^"]*"|[^\s,>=/*:\[\]"{][^,>=/*:\[\]"]*)"""
_SCORE = r"[-+]?[0-9]*\.?[0-9]+"
_MARK = rf"\s*({_NAME})\s*(?:[/*]\s*({_SCORE})\s*)?"
_BALLOT = rf"^(?<count>[0-9.]+)\s*[:*](?<order>(?:{_MARK}(?:[,>=]{_MARK})*)?)\s*(?::\s*\{{.*)?$"
_DECLARATIONS = (
    pattern(rf"=\s*(?P<token>{_NAME})\s*:\s*(?P<name>.+)"),
    pattern(rf"(?P<name>\[[^\]]*\])\s*:\s*(?P<token>{_NAME})"),
)


def recognises(data: bytes) -> bool:
    return bool(_START.match(data[: 2**16]) or _BARE_START.match(data[: 2**16]))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    text = pl.col("text")
    lines = numbered_lines(data).filter(~text.str.contains("^[#{]"))
    check_lengths(lines["text"], "[:,>=]")
    uncommented = text.str.extract(r"""^((?:\[[^\]]*\]|"[^"]*"|[^#])*)""").str.strip_chars()
    lines, declares = lines.with_columns(uncommented), text.str.contains(r"^[=\[]")
    if _BARE_START.match(data[: 2**16]):
        with_count = text.str.replace(r"^(.*?)\s*\*\s*([0-9]+)$", "${2}:${1}")
        lines = lines.with_columns(with_count.str.replace(r"^([^:]*)$", "1:${1}"))
    names = _declared(lines.filter(declares))
    parts = text.str.extract_groups(_BALLOT).struct.field("count", "order")
    ballots = lines.filter(~declares).with_columns(parts)
    refuse_lines(
        ballots.filter(pl.col("count").is_null()),
        "{text!r:.60} is not a ballot; write it like 3: A > B = [C, Jr]",
    )
    marks = _marks(ballots)
    tokens = marks["token"].unique(maintain_order=True).to_list()
    check_size("candidates", len(tokens), MAX_CANDIDATES)
    # A candidate may be marked by its token or by its full name.
    spelt = [names.get(_bare(token), _bare(token)) for token in tokens]
    if "" in spelt:
        raise InputError("a candidate has an empty name; put its name between the brackets")
    numbers = {name: at for at, name in enumerate(dict.fromkeys([*names.values(), *spelt]), 1)}
    number = pl.col("token").replace_strict(
        tokens, [numbers[n] for n in spelt], return_dtype=pl.Int64
    )
    candidates = {at: name for name, at in numbers.items()}
    marks = marks.with_columns(number=number if tokens else pl.lit(0))
    return ballot_file("ABIF", candidates, with_voters(ballots), marks, options, [])


def _bare(name: str) -> str:
    name = name.strip()
    return normalise_name(name[1:-1] if name[:1] + name[-1:] in ("[]", '""') else name)


def _declared(lines: pl.DataFrame) -> dict[str, str]:
    check_size("candidates", len(lines), MAX_CANDIDATES)
    names: dict[str, str] = {}
    taken = set()
    for line, text in lines.iter_rows():
        found = next(filter(None, (form.fullmatch(text) for form in _DECLARATIONS)), None)
        if not found:
            raise InputError(
                f"line {line}: {text!r:.60} declares no candidate; write it like =A:[Ann Ash]"
            )
        token = _bare(found["token"])
        name = _bare(found["name"]) or token
        if names.get(token, name) != name:
            raise InputError(f"line {line}: {token!r:.60} is declared twice; remove one")
        names.setdefault(token, f"{name} ({token})" if name in taken else name)
        taken.add(name)
    return names


def _marks(ballots: pl.DataFrame) -> pl.DataFrame:
    """Between commas, the scores give the order, and a candidate with none is unranked."""
    mark, score = pl.col("mark"), pl.col("score")
    marks = (
        ballots.select(
            "line", "text", mark=(">" + pl.col("order")).str.extract_all(f"[,>=]{_MARK}")
        )
        .explode("mark")
        .drop_nulls("mark")
        .with_columns(
            token=mark.str.extract(f"^.{_MARK}", 1),
            score=mark.str.extract(f"^.{_MARK}", 2).cast(pl.Float64),
            place=mark.str.starts_with(">").cum_sum().cast(pl.Float64),
            listed=mark.str.starts_with(",").any().over("line"),
        )
    )
    refuse_lines(
        marks.filter(pl.col("listed") & score.is_null().all().over("line")),
        "{text!r:.60} gives neither an order nor scores; write A > B, A = B or A/5, B/2",
    )
    place = pl.when("listed").then(-score).otherwise("place")
    return (
        marks.with_columns(place=place)
        .drop_nulls("place")
        .sort("line", "place", maintain_order=True)
    )
