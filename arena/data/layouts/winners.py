"""Rows that say in words which of two sides won.

There are three layouts: two sides and an outcome column, two sides and two verdicts, and a column
of winners beside a column of losers. In `arena.data.columns`, `outcomes` defines a label's
*meaning* and *code*, `headers` a pair's *marker* and *stem*, and `sides` its *grade*.
"""

import re
from collections import Counter

import attrs
import numpy as np

from arena.data.advice import Doubt, Remedy, UnclearError
from arena.data.columns import headers, outcomes
from arena.data.columns.clues import Clues
from arena.data.columns.headers import HOME_AWAY, WINNER_LOSER, ColumnPair, key_of
from arena.data.columns.outcomes import SKIP, TIE, UNKNOWN, A, B, is_score_line, normalise_label
from arena.data.columns.roles import SIDED_ROLES, role_advice
from arena.data.columns.sides import NAMES, OTHER_TEXT, SideColumns, is_numeric, sides_by_headers
from arena.data.layouts import Layout, best_layouts, two_sides
from arena.data.layouts.two_sides import NO_RESULT, SidedRows, sided_layout
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells
from arena.data.values import number_in
from arena.data.votes import PairVotes
from arena.model.arrays import Ints
from arena.model.display import counted, listed

#: Stems of two verdicts, as in ``g1_winner``. The second kind counts only if the sides are models.
_VERDICT = "gwinner|winnerg"
_VERDICT_ON_MODELS = "(?:game|order|pass)(?:winner|verdict)|winner(?:game|order|pass)"


def outcome_layouts(clues: Clues) -> list[Layout]:
    """Two sides and a column that says which of them won, as in ``model_a,model_b,winner``."""
    return [layout for sides in clues.sides for layout in _outcome_layouts(clues, sides)]


def _outcome_layouts(clues: Clues, sides: SideColumns) -> list[Layout]:
    """A layout for each possible outcome column. Unclear ones are used only if all are unclear."""
    readings = {at: sides.reading(at) for at in _outcome_columns(sides, clues.by_name)}
    columns = [at for at in readings if not readings[at].doubt] or list(readings)
    if not columns:
        return []

    def layout_of(sides: SideColumns, at: int) -> Layout:
        signature = readings[at].meanings.tobytes()
        return sided_layout(sides, "outcome", _read_outcome, signature, outcome=at)

    layouts, pair, first = [layout_of(sides, at) for at in columns], sides.pair, columns[0]
    # Where the away side's column comes first, a score line may start with either side.
    away_first = pair.marker in HOME_AWAY and pair.a > pair.b and "item_a" not in clues.given
    if away_first and not sides.given_result and any(map(is_score_line, clues.head.sample[first])):
        return [layout_of(clues.as_sides(ColumnPair(pair.b, pair.a)), first), *layouts]
    if not readings[first].names_these_sides or (sides.wins and not sides.given_result):
        return layouts
    # Labels such as "left" refer to this pair of columns, so it is preferred to other pairs. But if
    # no pair with this marker is headed as names, and another pair is, they get the same penalty.
    best = clues.sides[0].grade
    best_alike = min(other.grade for other in clues.sides if other.pair.marker == pair.marker)
    penalty = (1, best) if best < OTHER_TEXT <= best_alike else (0, sides.grade)
    return [attrs.evolve(each, penalty=penalty) for each in layouts]


def _outcome_columns(sides: SideColumns, by_name: bool) -> list[int]:
    """The columns that could be the outcome: by the user's roles, their headers, or their cells."""
    if sides.given_result:
        given = map(sides.given.get, ("outcome", "winner", "loser"))
        return [at for at in given if at is not None][:1]
    if sides.wins:
        return [at for at in sides.outcome_columns if not sides.follows(at, sides.wins[0])]
    if sides.outcome_columns or sides.scores:
        return [] if sides.prefers_scores else sides.outcome_columns
    readable = [at for at in sides.headed(headers.MAYBE_OUTCOME) if sides.is_readable(at)]
    columns = readable or sides.headed(headers.OUTCOME)[:1]
    if columns or by_name:
        return columns
    return [at for at in sides.headed(".*") if _speaks_for_itself(sides, at)]


def _speaks_for_itself(sides: SideColumns, column: int) -> bool:
    """Whether the cells alone show an outcome: they are names or words, and each side wins some."""
    reading, cells = sides.reading(column), sides.head.sample[column]
    if reading.unknown or not {A, B} <= set(reading.meanings.tolist()):
        return False
    if reading.by_names:
        return key_of(sides.head.names[column]) not in ("id", "index")
    return not (reading.doubt or is_numeric(cells) or any(map(is_score_line, cells)))


def _read_outcome(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    sided = SidedRows(rows, layout, options)
    meanings, legend = _meanings(sided, layout.roles["outcome"], {})
    sided.how += f", outcome in {sided.header['outcome']} ({legend})"
    return sided.single_votes(meanings)


def _meanings(sided: SidedRows, column: int, usual: dict[str, str]) -> tuple[Ints, str]:
    """What each row's label means, and a legend. Rows with no result are skipped.

    ``usual`` has meanings that hold unless the user says otherwise.
    """
    rows, head, options = sided.rows, sided.head, sided.options
    labels, name = Cells.of_column(rows.column(column)), head.label(column)
    role = next((role for role in ("winner", "loser") if options.columns.get(role)), "outcome")
    if headers.is_votes_export(head) and role == "outcome":  # Items may be called a, b and tie.
        usual = usual | {label: label for label in headers.EXPORTED_OUTCOMES}
    both = sided.header["item_a"], sided.header["item_b"]
    cells = [each.kept(rows.live) for each in (labels, sided.a, sided.b)]
    outcome = outcomes.OutcomeColumn(head, column, role, both, sided.layout.marker, *cells)
    given = options.outcomes or outcome.flag_meanings()
    reading = outcome.read(usual | given)
    meanings = np.full(len(rows.live), SKIP)
    meanings[rows.live] = reading.meanings

    if reading.unknown:
        row = int(np.argmax(meanings == UNKNOWN))
        cause = f"{rows.place(row)}: unknown outcome {labels[row][:60]!r} in {name}"
        if reading.by_names:
            cause += f", which is neither {sided.a[row]!r} nor {sided.b[row]!r}"
        if len(labels.kept(meanings == UNKNOWN).values) > 1:
            hint = "Correct such labels, or give each its meaning with --outcome LABEL=a"
            raise UnclearError(cause, remark=f"{hint} (or b, tie, skip)")
        raise UnclearError(cause, _each_meaning(labels[row]), "If it is a slip, correct it")
    if doubt := reading.doubt:
        raise UnclearError(f"the outcome in {name} is unclear: {doubt.cause}", doubt.choices)
    if options.outcomes and (label := _changed_label(outcome, reading, usual, given)):
        cause = f"beside the labels that were named, {label!r} in {name} is unclear"
        raise UnclearError(cause, _each_meaning(label))
    vague = headers.has_word(head.names[column], "less|least|lowe(?:r|st)")
    if outcome.names_loser and role == "outcome" and vague:
        choices = [role_advice(head, loser=column), role_advice(head, winner=column)]
        rows.warnings.append(Doubt(f"{name} was taken to name the worse side", choices))
    elif not reading.by_names and len(labels.values) <= 100:
        rows.warnings += _doubtful_codes(outcome, reading.meanings, rows.repeats[rows.live], given)
    unplayed = labels.kept(rows.live & (meanings == SKIP)).values
    blanks = [label for label in ("", "-") if label in unplayed]
    as_ties = [outcomes.outcome_advice({label: TIE}, "if those are ties") for label in blanks]
    rows.skip(meanings == SKIP, NO_RESULT, choices=as_ties)
    if reading.by_names:
        return meanings, "the loser's name" if outcome.names_loser else "the winner's name"
    legend = []
    for meaning, words in ((A, "first wins"), (B, "second wins"), (TIE, "tie")):
        if used := sorted(set(labels.kept(rows.live & (meanings == meaning)).values)):
            legend.append(f"{listed([label or 'empty' for label in used], 3)}: {words}")
    return meanings, "; ".join(legend)


def _each_meaning(label: str) -> list[Remedy]:
    return [outcomes.outcome_advice({label: meaning}) for meaning in (A, B, TIE, SKIP)]


def _changed_label(
    outcome: outcomes.OutcomeColumn,
    reading: outcomes.OutcomeReading,
    usual: dict[str, str],
    given: dict[str, str],
) -> str:
    """A label whose usual meaning has changed because the user named others, if there is one."""
    labels, named, before = outcome.labels, outcomes.given_meanings(given), outcome.read(usual)
    strange = labels.kept(before.meanings == UNKNOWN).values
    before = outcome.read(usual | dict.fromkeys(strange, "skip")) if strange else before
    # The code 0, 1, 2 has no fixed meaning, so its unnamed labels may take the meanings left over.
    is_012 = set(map(normalise_label, labels.values)) >= set("012")
    if before.doubt or before.unknown or (is_012 and {A, B, TIE} <= set(reading.meanings)):
        return ""
    changed = labels.kept((reading.meanings != before.meanings) & (before.meanings != SKIP)).values
    return next((label for label in changed if normalise_label(label) not in named), "")


def _doubtful_codes(
    outcome: outcomes.OutcomeColumn, meanings: Ints, repeats: Ints, given: dict[str, str]
) -> list[Doubt]:
    """Warn of a code that was read in its usual way, but often means something else."""
    name, marker = outcome.head.label(outcome.at), outcome.marker
    uses: Counter[str] = Counter()
    read_as: dict[str, int] = {}
    for code, label in enumerate(map(normalise_label, outcome.labels.values)):
        having = outcome.labels.codes == code
        uses[label] += int(repeats[having].sum())
        read_as[label] = int(meanings[having.argmax()])
    stated = outcomes.given_meanings(given)
    unstated = uses.keys() - stated.keys()
    if uses.keys() >= set("012"):
        used = tuple(read_as[digit] for digit in "012")
        usual = used == outcomes.MEANINGS_OF_012[0]
        alpaca_eval = "1.5" in uses or "generator" in key_of(outcome.side_headers[0])
        # If the sides are numbered 1 and 2, and 0 is the rarest label, then 0 is taken as a tie.
        numbered = marker == ("1", "2") and "winner" in key_of(name)
        fixed = usual and (alpaca_eval or (numbered and uses["0"] <= min(uses["1"], uses["2"])))
        if len(unstated & set("012")) > (2 if usual else 1) and not fixed:
            codes = dict.fromkeys((used, *outcomes.MEANINGS_OF_012))
            return _sources_differ(outcome, *(dict(zip("012", c, strict=True)) for c in codes))
    chess = marker == ("white", "black") or any(label.startswith(("1/2", "½")) for label in uses)
    if chess and (forfeit := min(unstated & {"0-0", "0–0", "0:0"}, default="")):
        cause = f"{forfeit} in {name} was read as a draw ({counted(uses[forfeit], 'row')})"
        skip = outcomes.outcome_advice({forfeit: SKIP}, "if it is a double forfeit")
        return [Doubt(cause, [skip, outcomes.outcome_advice({forfeit: TIE}, "if not")])]
    if {A, B} & set(stated.values()) or not _direction_is_assumed(name, marker, read_as):
        return []
    read_as = {x: read_as[x] for x in read_as if read_as[x] in (A, B) or number_in(x) is not None}
    return _sources_differ(outcome, read_as, {x: outcomes.OPPOSITE[read_as[x]] for x in read_as})


def _direction_is_assumed(header: str, marker: headers.Marker, read_as: dict[str, int]) -> bool:
    """Whether labels were read as the first side's result, though nothing says that they are.

    1 and 2 are clear, but sources differ on 0 and -1, unless the result is a team's own, White's,
    or headed like ``home_result``. Under one like ``away_result``, W and L are in doubt too.
    """
    sides = {label: meaning for label, meaning in read_as.items() if meaning in (A, B)}
    signed = bool(sides.keys() & {"0", "-1"}) or (sides.keys() == {"1"} and "0.5" in read_as)
    words = {*headers.words_of(header), *re.findall("[0-9]+", header)}
    first, second = marker[0] in words, bool(words & {marker[1], "opp", "opponent"})
    if second and not first:
        as_own = (outcomes.WIN_OR_LOSS.meaning(outcomes.code_word(x)) == sides[x] for x in sides)
        return signed or any(as_own)
    own = marker in (*headers.TEAM_OPPONENT, ("white", "black")) or (first and not second)
    return signed and not own


def _sources_differ(
    outcome: outcomes.OutcomeColumn, used: dict[str, int], *others: dict[str, int]
) -> list[Doubt]:
    """Warn that labels were read in one way, with the options for it and for the other ways."""
    label = max(used, key=lambda label: (used[label] == A, used[label] == B))
    side = outcome.side_headers[0 if used[label] == A else 1]
    cause = f"{label} in {outcome.head.label(outcome.at)} was read as a win for {side}"
    as_read = outcomes.outcome_advice(used, "if that is right")
    choices = [as_read, *map(outcomes.outcome_advice, others)]
    return [Doubt(f"{cause}, but sources differ", choices)]


def two_verdict_layouts(clues: Clues) -> list[Layout]:
    """A judge saw each pair in both orders, as in MT-Bench. A side wins only if it wins twice."""
    layouts = []
    for sides in clues.sides:
        if sides.given_result or sides.outcome_columns or "outcome" in clues.given:
            continue
        stems = f"{_VERDICT}|{_VERDICT_ON_MODELS}" if "model" in sides.pair.stem else _VERDICT
        layouts += [
            sided_layout(sides, "verdicts", _read_verdicts, outcome=pair.a, second_outcome=pair.b)
            for pair in clues.pairs
            if re.fullmatch(stems, pair.stem) and pair.columns != sides.pair.columns
            if all(map(sides.is_readable, pair.columns))
        ]
    return layouts


def _read_verdicts(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    sided = SidedRows(rows, layout, options)
    first, _ = _meanings(sided, layout.roles["outcome"], {"error": "skip"})
    second, _ = _meanings(sided, layout.roles["second_outcome"], {"error": "skip"})
    names = f"{sided.header['outcome']} and {sided.header['second_outcome']}"
    sided.how += f", verdicts in {names} (a tie unless they agree)"
    return sided.single_votes(np.where(first == second, first, TIE))


def winner_loser_layouts(clues: Clues) -> list[Layout]:
    if any(map(clues.groups.get, SIDED_ROLES)):
        return []
    pairs = _winners_and_losers(clues)
    if pairs and "loser" not in clues.given and (fuller := _sides_that_can_draw(clues)):
        return fuller
    return [layout for pair in pairs for layout in _winner_loser_layouts(clues, pair)]


def _winners_and_losers(clues: Clues) -> list[ColumnPair]:
    """The pairs of columns that could be a winner and a loser. The user may give one or both."""
    winner, loser = clues.given.get("winner"), clues.given.get("loser")
    pairs = [pair for pair in clues.pairs if pair.marker in WINNER_LOSER]
    if winner is None and loser is None:
        return sides_by_headers(clues.head, pairs)
    if winner is not None and loser is not None:
        known = (pair for pair in clues.pairs if (pair.a, pair.b) == (winner, loser))
        return [next(known, ColumnPair(winner, loser, WINNER_LOSER[0]))]
    found = [pair for pair in pairs if pair.a == winner or pair.b == loser]
    winners = clues.headed("winner") if winner is None else [winner]
    losers = clues.headed("loser") if loser is None else [loser]
    if not found and winners and losers:
        return [ColumnPair(winners[0], losers[0], WINNER_LOSER[0])]
    return found


def _sides_that_can_draw(clues: Clues) -> list[Layout]:
    """A layout of two named sides and one clear result, if any. It is better: it can show draws."""
    named = {(each.pair.a, each.pair.b): each for each in clues.sides if each.grade <= NAMES}
    if not named:
        return []
    strict = clues if clues.given else attrs.evolve(clues, by_name=True)
    finders = (two_sides.count_layouts, two_sides.score_layouts, outcome_layouts)
    layouts = [layout for find in finders for layout in find(strict)]
    layouts = best_layouts([layout for layout in layouts if tuple(layout.name_columns) in named])
    if len(layouts) != 1 or layouts[0].kind == "counts":
        return []
    roles = layouts[0].roles
    if "outcome" in roles:
        reading = named[roles["item_a"], roles["item_b"]].reading(roles["outcome"])
        if reading.unknown or reading.doubt:
            return []
    return layouts


def _winner_loser_layouts(clues: Clues, pair: ColumnPair) -> list[Layout]:
    """A winner and a loser with any columns that can show a draw, and perhaps a rival layout."""
    sides, draws = clues.as_sides(pair), {}
    if scores := [p for p in sides.scores if p.marker == pair.marker and "score" in p.stem]:
        draws = {"score_a": scores[0].a, "score_b": scores[0].b}
    for role in ("outcome", "score_a", "score_b"):
        if (column := clues.given.get(role)) is not None:
            draws[role] = column
    layout = sided_layout(sides, "winners", _read_winners, **draws)
    layout = attrs.evolve(layout, choice={"winner": pair.a, "loser": pair.b})
    # Columns of wins may count votes in a narrow table. In a wide one they describe the players.
    narrow = not clues.given_roles and len(clues.head.names) <= 6
    if narrow and (wins := sides.result_pairs(headers.WINS, "wins")):
        counts = two_sides.number_layout(sides, "counts", wins[0])
        return [attrs.evolve(counts, choice=counts.roles), layout]
    return [layout]


def _read_winners(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """The first side wins each row, unless equal scores or an outcome column show a draw."""
    sided, roles = SidedRows(rows, layout, options), layout.roles
    sided.how = f"winners in {sided.header['item_a']}, losers in {sided.header['item_b']}"
    meanings = np.full(len(rows.live), A)
    if "score_a" in roles:
        a, b = (rows.numbers(roles[role], strict=False) for role in ("score_a", "score_b"))
        meanings[a == b] = TIE
        sided.how += f", ties where {sided.header['score_a']} equals {sided.header['score_b']}"
    if "outcome" in roles:
        is_flag = bool(re.fullmatch(headers.TIE_FLAG, key_of(sided.header["outcome"])))
        given = outcomes.given_meanings(options.outcomes)
        marks = Cells.of_column(rows.column(roles["outcome"])).each(
            lambda label: given.get(normalise_label(label), TIE if _is_draw(label, is_flag) else A)
        )
        meanings = np.where(marks == A, meanings, marks)
        rows.skip(meanings == SKIP, NO_RESULT)
        if (marks == TIE).any():
            sided.how += f", ties marked in {sided.header['outcome']}"
    return sided.single_votes(meanings)


def _is_draw(label: str, is_flag: bool) -> bool:
    """Whether a label is a word for a tie or, in a column that flags ties, a word for yes."""
    if is_flag:
        return normalise_label(label) in (*outcomes.YES, "tie", "draw")
    tied = TIE in (outcomes.neutral_meaning(label), outcomes.stated_meaning(label))
    return tied or normalise_label(label) in ("d", "0.5")
