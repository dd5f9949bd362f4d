"""ABIF, the Aggregated Ballot Information Format.

A ballot is a count and an order, ``3: Ash > Birch = Cedar``, or a count and scores,
``2: Ash/5, Birch/2``. A line such as ``=A:[Ann Ash]`` declares a short *token* for a name. A file
of bare orders, with no counts before them, is read here too.
"""

import re

import attrs
import polars as pl

from arena.data.formats.ballot_lines import BallotFile, ballot_file, numbered_lines, refuse_lines
from arena.data.reading import ReadOptions
from arena.data.source import START_BYTES
from arena.data.votes import MAX_CANDIDATES
from arena.model.errors import InputError, check_size
from arena.model.items import normalise_name

#: Past any comments and metadata: a candidate's declaration, or a ballot.
_START = (
    rb"(?:\s*+[#{].*\n){0,200}+\s*+"
    rb"(?:=[^\n:]+:|\[[^\]\n]+\] *:|\d+ *[:*] *(?:[^\d\s,;|]|\r?\n|\d+ *[>=]))"
)
#: Lines that are bare orders, each perhaps with its count at the end: ``Ash > Birch * 2``.
_BARE_START = rb"(?:\s*+#.*\n){0,200}+(?:\s*+\w[^\n,;\t|:>]*+>[^\n,;\t|:]++(?:\n|\Z)){2}"
#: A name in brackets, in quotes, or bare. A mark is a name, perhaps with a score.
_NAME = r"""(?:\[[^\]]*\]|"[^"]*"|[^\s,>=/*:\[\]"{][^,>=/*:\[\]"]*)"""
_SCORE = r"[-+]?[0-9]*\.?[0-9]+"
_MARK = rf"\s*({_NAME})\s*(?:[/*]\s*({_SCORE})\s*)?"
_BALLOT = rf"^(?<count>[0-9.]+)\s*[:*](?<order>(?:{_MARK}(?:[,>=]{_MARK})*)?)\s*(?::\s*\{{.*)?$"
_DECLARATIONS = (
    rf"=\s*(?P<token>{_NAME})\s*:\s*(?P<name>.+)",
    rf"(?P<name>\[[^\]]*\])\s*:\s*(?P<token>{_NAME})",
)


def recognises(data: bytes) -> bool:
    return any(re.match(start, data[:START_BYTES]) for start in (_START, _BARE_START))


def read(data: bytes, options: ReadOptions) -> BallotFile:
    """Read the ballots. Candidates are numbered as they are declared, or else first marked."""
    text = pl.col("text")
    lines = numbered_lines(data).filter(~text.str.contains("^[#{]"))
    # A comment starts at a # that is outside brackets and quotes.
    uncommented = text.str.extract(r"""^((?:\[[^\]]*\]|"[^"]*"|[^#])*)""").str.strip_chars()
    lines, declares = lines.with_columns(uncommented), text.str.contains(r"^[=\[]")
    if re.match(_BARE_START, data[:START_BYTES]):  # Put each count in front, or else a 1.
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
    spelt = [names.get(_unquoted(token), _unquoted(token)) for token in tokens]
    if "" in spelt:
        raise InputError("a candidate has an empty name; put its name between the brackets")
    numbers = {name: at for at, name in enumerate(dict.fromkeys([*names.values(), *spelt]), 1)}
    of_tokens = [numbers[name] for name in spelt]
    number = pl.col("token").replace_strict(tokens, of_tokens, return_dtype=pl.Int64)
    marks = marks.with_columns(number=number if tokens else pl.lit(0))
    candidates = {at: name for name, at in numbers.items()}
    file = ballot_file("ABIF", candidates, ballots, marks, [])
    origin = attrs.evolve(file.origin, items_from_votes=not set(spelt) <= set(names.values()))
    return attrs.evolve(file, origin=origin)


def _unquoted(name: str) -> str:
    name = name.strip()
    return normalise_name(name[1:-1] if name[:1] + name[-1:] in ("[]", '""') else name)


def _declared(lines: pl.DataFrame) -> dict[str, str]:
    """The name of each declared token. If a name comes again, its token is added in brackets."""
    check_size("candidates", len(lines), MAX_CANDIDATES)
    names: dict[str, str] = {}
    taken = set()
    for line, text in lines.iter_rows():
        found = next(filter(None, (re.fullmatch(form, text) for form in _DECLARATIONS)), None)
        if not found:
            raise InputError(
                f"line {line}: {text!r:.60} declares no candidate; write it like =A:[Ann Ash]"
            )
        token = _unquoted(found["token"])
        name = _unquoted(found["name"]) or token
        if names.get(token, name) != name:
            raise InputError(f"line {line}: {token!r:.60} is declared twice; remove one")
        names.setdefault(token, f"{name} ({token})" if name in taken else name)
        taken.add(name)
    return names


def _marks(ballots: pl.DataFrame) -> pl.DataFrame:
    """A row for each candidate on each ballot. Each ``>`` starts a new place.

    On a ballot with commas, the scores give the order, and a candidate with none is unranked.
    """
    mark, score = pl.col("mark"), pl.col("score")
    signed = (">" + pl.col("order")).str.extract_all(f"[,>=]{_MARK}")
    marks = ballots.select("line", "text", mark=signed).explode("mark").drop_nulls("mark")
    marks = marks.with_columns(
        token=mark.str.extract(f"^.{_MARK}", 1),
        score=mark.str.extract(f"^.{_MARK}", 2).cast(pl.Float64),
        place=mark.str.starts_with(">").cum_sum().cast(pl.Float64),
        by_score=mark.str.starts_with(",").any().over("line"),
    )
    refuse_lines(
        marks.filter(pl.col("by_score") & score.is_null().all().over("line")),
        "{text!r:.60} gives neither an order nor scores; write A > B, A = B or A/5, B/2",
    )
    marks = marks.with_columns(place=pl.when("by_score").then(-score).otherwise("place"))
    return marks.drop_nulls("place").sort("line", "place", maintain_order=True)
