import io
from collections import Counter
from itertools import combinations

import pytest
from hypothesis import given, settings, strategies as st

from arena import ComparisonGraph, InputError
from arena.data import ReadOptions, read

CURRENT = """# DATA TYPE: toi
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 6
# NUMBER UNIQUE ORDERS: 3
# ALTERNATIVE NAME 1: Cy, Jr
# ALTERNATIVE NAME 2: Bob
# ALTERNATIVE NAME 3: Ann
3: 1,2,3
2: 3,{1,2}
1: 2
"""
OLDER = "3\n1,Cy, Jr \n2,Bob\n3,Ann\n6,6,3\n3,1,2,3\n2,3,{1,2}\n1,2\n"
GRAPH = ComparisonGraph.from_pairs(
    [("Cy, Jr", "Bob", 3), ("Cy, Jr", "Ann", 3), ("Bob", "Ann", 3)]
    + [("Ann", rival, 2) for rival in ("Bob", "Cy, Jr")],
    ties=[("Bob", "Cy, Jr", 2)],
)


@pytest.mark.parametrize("text", [CURRENT, OLDER])
def test_both_header_styles_as_saved_anywhere(reading, text):
    for saved in (text, text.replace("\n", "\r\n\r\n").encode("utf-16"), text.rstrip()):
        found = reading(saved)
        assert (found.graph, found.warnings) == (GRAPH, ())
        assert found.graph.items == ("Ann", "Bob", "Cy, Jr")


@st.composite
def ballots(draw):
    ranked = draw(st.lists(st.integers(1, 5), min_size=1, unique=True))
    return draw(st.integers(1, 9)), {number: draw(st.integers(0, 3)) for number in ranked}


def pairs_one_by_one(cast, distinct, last):
    wins, ties, seen = Counter(), Counter(), set()
    for voters, places in cast:
        order = tuple(frozenset(group) for group in groups(places))
        if distinct and order in seen:
            continue
        seen.add(order)
        places = dict.fromkeys(range(1, 6) if last else (), 9) | places
        for a, b in combinations(sorted(places, key=places.get), 2):
            (ties if places[a] == places[b] else wins)[a, b] += 1 if distinct else voters
    return ComparisonGraph.from_pairs(wins, ties=ties, items=range(1, 6))


def groups(places):
    return [[n for n in places if places[n] == place] for place in sorted({*places.values()})]


@given(st.lists(ballots(), max_size=8), st.booleans(), st.booleans())
def test_ballots_agree_with_counting_pair_by_pair(cast, distinct, last):
    cast = [*cast, *cast[:1], (1, {1: 0, 2: 1})]
    text = "# NUMBER ALTERNATIVES: 5\n"
    for voters, places in cast:
        parts = [str(g[0]) if len(g) == 1 else f"{{{str(g)[1:-1]}}}" for g in groups(places)]
        text += f"{voters}: {','.join(parts)}\n"
    options = ReadOptions(distinct_ballots=distinct, unranked_last=last)
    assert read(io.StringIO(text), options).graph == pairs_one_by_one(cast, distinct, last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CURRENT.replace("1: 2", "1: 7"), "line 10: candidate 7 is not declared"),
        (OLDER.replace("3,1,2,3", "3,1,0"), "line 6: candidate 0 is not declared"),
        (CURRENT.replace("1: 2", "1: 2,2"), "line 10: candidate 2 is ranked twice"),
        (CURRENT.replace("1: 2", "-1: 2"), "line 10: the count '-1'"),
        (CURRENT.replace("1: 2", "1.5: 2"), "line 10: the count '1.5'"),
        (CURRENT.replace("{1,2}", "{1,2"), "line 9: '2: 3,{1,2' is cut short"),
        (CURRENT.removesuffix("1: 2\n"), "line 9: the header announces 6 voters"),
        (OLDER.removesuffix("1,2\n"), "line 7: the header announces 6 voters"),
        (OLDER[:14], "cut short"),
        (CURRENT.replace("toi", "toc"), "line 10: the ballot is cut short"),
        (CURRENT.replace("toi", "wmd"), "line 1: the data type 'wmd'"),
        (CURRENT.replace("NAME 3", "NAME 2"), "line 7: candidate 2 is declared twice"),
        (CURRENT.replace("TIVES: 3", "TIVES: 4"), "line 2: 4 candidates announced"),
        (CURRENT.replace("TIVES: 3", "TIVES: 999999999999"), "too many candidates on line 2"),
    ],
)
def test_faults_are_refused_by_line(refusal, text, message):
    assert message in refusal(text)


def test_a_ballot_with_too_many_pairs_is_refused_before_they_are_made(refusal):
    text = "# NUMBER ALTERNATIVES: 20000\n1: 1,2\n"
    assert "too many pairs on one ballot" in refusal(text, unranked_last=True)


def test_candidates_who_share_a_name_stay_apart(reading):
    found = reading(CURRENT.replace("Ann", "Bob"))
    assert found.graph.items == ("Bob #2", "Bob #3", "Cy, Jr")
    assert "several candidates are named 'Bob'" in found.warnings[0]


def test_totals_that_disagree_are_reported(reading):
    assert "announces 6 voters" in reading(CURRENT.replace("1: 2", "5: 2")).warnings[0]


PIECES = st.text("0123456789{},:# \n-.e", max_size=3) | st.text(max_size=2) | st.just("9" * 30)


@settings(max_examples=200)
@given(
    st.sampled_from([CURRENT, OLDER]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 6), PIECES), min_size=1, max_size=3),
    st.booleans(),
)
def test_mutated_text_gives_a_graph_or_a_clean_error(text, edits, flag):
    for back, removed, inserted in edits:
        at = len(text) - back % (len(text) + 1)
        text = text[:at] + inserted + text[at + removed :]
    options = ReadOptions(distinct_ballots=flag, unranked_last=flag)
    try:
        answer = read(io.StringIO(text), options).graph.comparisons > 0
    except InputError as error:
        answer = str(error).startswith("the open file: ") and "damaged" not in str(error)
    assert answer


@pytest.mark.parametrize(
    "text",
    [
        "3\n1,Ash\n2,ASH\n3,Elm\n3,3,2\n2,1,3,2\n1,3,2\n",
        '3 1\n2 1 3 2 0\n1 3 2 0\n0\n"Ash" "ASH" "Elm" "Title"',
        "2: Ash > Elm > ASH\n1: Elm > ASH\n",
    ],
    ids=["preflib", "blt", "abif"],
)
def test_merge_case_makes_one_candidate_of_two_spellings(reading, text):
    assert "--merge-case" in reading(text).warnings[0]
    merged = reading(text, merge_case=True)
    assert merged.graph == ComparisonGraph.from_pairs([("ASH", "Elm", 2), ("Elm", "ASH")])
    assert merged.warnings == ()
