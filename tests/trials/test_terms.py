import pickle

import numpy as np
import pytest

import rainattr
from rainattr import InputError, load
from rainattr.trials.terms import matrix


@pytest.fixture
def columns(spec):
    def of(table, *covariates):
        trial = load(table, spec | {"downwind": {"covariates": covariates, "exposures": ["on"]}})
        return {column.name: column.values(trial.table) for column in trial.downwind.covariates}

    return of


def test_each_kind_of_term(table, columns):
    table["third"] = table.day % 3 * 5
    expected = {
        "log(height)": np.log(table.height),
        "zone=hill": table.zone == "hill",
        "zone=plain": table.zone == "plain",
        "third=5": table.third == 5,
        "third=10": table.third == 10,
        "DAY=2.0": table.day == 2,
        "gauge=süd : heat": (table.gauge == "Süd") * table.heat,
        "zone=coast:heat": (table.zone == "coast") * table.heat,
        "zone=hill:heat": (table.zone == "hill") * table.heat,
        "zone=plain:heat": (table.zone == "plain") * table.heat,
    }
    terms = "log(height)", "zone", "factor(third)", "DAY=2.0", "gauge=süd : heat", "zone:heat"
    found = columns(table, *terms)
    assert list(found) == list(expected)
    np.testing.assert_array_equal(list(found.values()), list(expected.values()))


def test_a_product_loses_a_first_level_only_where_another_term_stands_for_it(table, columns):
    assert list(columns(table, "heat", "zone:heat")) == [
        "heat",
        "zone=hill:heat",
        "zone=plain:heat",
    ]
    assert len(columns(table.assign(half=table.day // 7), "zone:factor(half)")) == 3 * 2 - 1


def test_a_header_may_hold_the_signs_of_the_grammar(table, columns):
    table = table.rename(columns={"height": "height (m)", "heat": "heat: t=0"})
    found = columns(table, "log(height (m)):heat: t=0")
    np.testing.assert_array_equal(*found.values(), np.log(table["height (m)"]) * table["heat: t=0"])


def test_levels_are_those_of_the_fitted_rows(table, columns):
    table.loc[table.zone == "coast", "rain"] = 0
    assert list(columns(table, "zone")) == ["zone=plain"]


@pytest.mark.parametrize("term", ["heat*height", "exp(heat)", "heat:", "__import__('os').getpid()"])
def test_nothing_else_is_a_term(term, table, columns):
    with pytest.raises(InputError, match="A term is Column"):
        columns(table, term)


def test_a_level_must_occur(table, columns):
    with pytest.raises(InputError, match="never holds 'hil'"):
        columns(table, "zone=hil")


def test_pickled_columns_read_a_dictionary_of_arrays(table, spec):
    columns = load(table, spec).downwind.covariates
    arrays = {name: column.to_numpy() for name, column in table.items()}
    copies = pickle.loads(pickle.dumps(columns))
    np.testing.assert_array_equal(matrix(copies, arrays), matrix(columns, table))
    assert matrix((), table).shape == (48, 0)


@pytest.mark.parametrize("written", ["C(zone)", "as.factor(zone)", "heat:C(zone, Treatment)"])
def test_a_factor_in_another_programs_words_is_told_its_form_here(table, spec, written):
    with pytest.raises(rainattr.InputError, match=r"write factor\(zone\)"):
        rainattr.load(table, spec | {"downwind": {"covariates": [written], "exposures": ["on"]}})
