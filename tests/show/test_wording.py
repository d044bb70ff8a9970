from math import inf, nan

import pytest

from rainattr import show


@pytest.mark.parametrize(
    ("value", "words"),
    [(-1.236, "−1.24"), (-0.001, "0.00"), (1234.5, "1,234.50"), (nan, "–"), (-inf, "−∞")],
)
def test_a_number(value, words):
    assert show.number(value) == words


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (-5.16, 0.26, "−5.2 ± 0.3"),
        (5.16, 0.004, "5.2 ± 0.1"),
        (5.16, 0, "5.2"),
        (5.16, nan, "5.2 ± ?"),
        (inf, nan, "∞"),
    ],
)
def test_an_error_never_looks_smaller_than_it_is_known_to_be(value, error, words):
    assert show.with_error(value, error, 1) == words


def test_a_share_of_none_is_not_certain():
    assert show.share([True] * 20 + [False] * 80) == "20.0% ± 4.0"
    assert show.share([False] * 19) == "0.0% ± 5.0"


def test_a_list():
    lists = [[], ["a"], [2013, 2014], iter("abc")]
    assert [show.listed(items) for items in lists] == ["none", "a", "2013 and 2014", "a, b and c"]


@pytest.mark.parametrize(
    ("value", "error", "words", "answer"),
    [
        (99, 1, "is above", "Yes"),
        (91, 1, "is below", "No"),
        (95.1, 0, "is above", "Yes"),
        (inf, 1, "is above", "Yes"),
    ],
)
def test_a_clear_difference_is_stated(value, error, words, answer):
    assert (show.compare(value, 95, error), show.exceeds(value, 95, error)) == (words, answer)


@pytest.mark.parametrize(("value", "error"), [(97.9, 1), (92.1, 1), (0, nan), (nan, 1)])
def test_a_run_can_be_too_small_to_tell(value, error):
    assert show.compare(value, 95, error) == "cannot, in a run of this size, be told from"
    assert show.exceeds(value, 95, error) == "This run is too small to tell"


def test_an_exact_tie_does_not_exceed():
    assert show.exceeds(1, 1, 0) == "No"
