import pandas as pd
import pytest

import rainattr
from rainattr.trials.words import Words

NUMBERS = range(12)
SENTENCE = "The $model has one $gauge $per_day, in $a_day."


def words(table, day="day", values=NUMBERS, **spec):
    table = table.drop(columns="day").assign(**{day: pd.Series(values).repeat(4).to_numpy()})
    model = {"rain": "rain", "day": day, "downwind": {"exposures": ["on"]}}
    return Words.of(rainattr.load(table, model | spec))


def dates(step):
    return pd.date_range("2020-01-01", periods=12, freq=step)


@pytest.mark.parametrize(
    ("column", "values", "noun"),
    [
        ("Period", NUMBERS, "period"),
        ("StormID", NUMBERS, "storm"),
        ("storm_day", NUMBERS, "day"),
        ("day_of_year", NUMBERS, "day"),
        ("rainday", NUMBERS, "day"),
        ("Week no.", NUMBERS, "week"),
        ("time", NUMBERS, "occasion"),
        ("Fecha", dates("D"), "day"),
        ("Year-Month-Dy", dates("D"), "day"),
        ("month", dates("MS"), "month"),
        ("start", dates("14D"), "occasion"),
    ],
)
def test_a_day_is_called_what_its_column_says(table, column, values, noun):
    assert words(table, column, values).day == noun


def phrases(own):
    return own.reading, own.on_days(3), own.fill(SENTENCE, "downwind")


def test_omans_design_keeps_the_packages_words(simulated):
    sentence = "The downwind model has one gauge a day, in a day."
    assert phrases(Words.of(simulated)) == ("gauge-day", "on 3 days", sentence)


def test_another_trial_has_its_own(table):
    own = words(table.rename(columns={"gauge": "Area"}), "Episode", gauge="Area")
    sentence = "The model has one area per episode, in an episode."
    assert phrases(own) == ("reading", "in 3 episodes", sentence)


def test_only_upwind_rows_or_corridors_make_a_wind(table):
    assert not words(table, role="role").has_wind
    assert words(
        table.assign(role=table.role.mask(table.index < 2, "Upwind")), role="role"
    ).has_wind
    schedule = {"switches": ["switch"], "corridors": ["corridor"], "targets": ["on"]}
    assert words(table, randomisation=schedule).has_wind
