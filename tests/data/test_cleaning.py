"""The cleaning rules, against the same rules applied to one ballot at a time."""

import itertools
from collections import Counter

import numpy as np
import pytest

from bayesrank.data import Rankings
from bayesrank.errors import InputError

ITEMS = list("ABCDEF")
TIE = ("A", "B")


def by_hand(ballot, skips, repeats, ties):
    while ballot and ballot[-1] is None:
        ballot = ballot[:-1]
    kept, in_a_row = [], 0
    for mark in ballot:
        in_a_row = in_a_row + 1 if mark is None else 0
        if mark is None:
            rule = "end" if skips == "end_after_two" and in_a_row == 2 else skips
        elif mark == TIE:
            rule = ties
        elif mark in kept:
            rule = repeats
        else:
            kept.append(mark)
            continue
        if rule == "drop":
            return ()
        if rule == "end":
            break
    return tuple(kept)


@pytest.mark.parametrize("skips", ["close", "end", "end_after_two", "drop"])
@pytest.mark.parametrize("repeats", ["first", "end", "drop"])
@pytest.mark.parametrize("ties", ["end", "skip", "drop"])
def test_every_ballot_of_five_marks(skips, repeats, ties):
    marked = list(itertools.product(["A", "B", "C", None, TIE], repeat=5))
    counts = np.arange(len(marked)) % 7 + 1
    expected = Counter()
    for ballot, count in zip(marked, counts, strict=True):
        expected[by_hand(ballot, skips, repeats, ties)] += count
    data = Rankings.from_orderings(marked, ITEMS, counts, skips=skips, repeats=repeats, ties=ties)
    dropped = sum(count for kind, count in data.report.changes.items() if "dropped" in kind)
    assert dropped == expected.pop(())
    assert data.to_counts() == expected


def test_the_report_counts_each_kind_and_the_summary_shows_it():
    marked = [["A", None, "B"], ["A", "A"], ["C", TIE, "D"], [], [" B"], ["A", None]]
    data = Rankings.from_orderings(marked, ITEMS, [1, 2, 3, 4, 5, 6], repeats="first")
    assert data.report.changes == {
        "skip_closed": 1,
        "repeat_removed": 2,
        "tie_ended": 3,
        "empty_dropped": 4,
        "name_trimmed": 5,
    }
    assert "3 ballots ended at a tie or overvote" in data.summary()
    assert not Rankings.from_orderings([["A", None]], ITEMS).report


@pytest.mark.parametrize(
    ("option", "ballot"),
    [
        ("skips", [None, "A"]),
        ("repeats", ["A", "A"]),
        ("ties", ["C", TIE]),
        ("empty", []),
        ("write_ins", ["A", "Write-in"]),
        ("spaces", ["A "]),
    ],
)
def test_each_rule_can_be_an_error(option, ballot):
    with pytest.raises(InputError, match=rf"Row 3 .*{option}="):
        Rankings.from_orderings([["A"], ["A"], ballot], [*ITEMS, "Write-in"], **{option: "error"})


def test_write_ins():
    marked = [["UWI", "A"], ["B", "Write-in 2", "C"], ["UWI"], ["D"]]
    assert "UWI" in Rankings.from_orderings(marked).items
    data = Rankings.from_orderings(marked, write_ins="remove", skips="end")
    assert data.to_counts() == {("A",): 1, ("B", "C"): 1, ("D",): 1}
    assert data.report.changes == {"write_in_removed": 3, "empty_dropped": 1}
