"""The column that says on or off is read rightly, or refused with a cure that works."""

import numpy as np
import pytest

from rainattr import InputError, load

LISTED = {"randomisation": {"switches": ["seeded"]}}


@pytest.fixture
def targets(tidy, plain):
    """Which rows are targets, when each day's switch is written as one of these offs and ons."""

    def of(offs, ons, *exposures, **keys):
        turn = tidy.date.dt.day
        written = [
            (ons if on else offs)[n % len(ons if on else offs)]
            for on, n in zip(tidy.seeded, turn, strict=True)
        ]
        table = tidy.assign(seeded=written, near=(tidy.height > 4) * 1)
        table["zone"] = np.where(table.near, "target", "control")
        table["area"] = 2 - table.near
        table["season"] = np.where(turn < 15, "early", "late")
        trial = load(table, plain | {"downwind": {"exposures": exposures}} | keys)
        return (trial.role == "Target").tolist()

    return of


@pytest.mark.parametrize(
    ("offs", "ons", "exposures"),
    [
        (["Off", "no", "N"], ["ON", "Yes", "y"], ["seeded=on"]),
        (["Off", "no", "N"], ["ON", "Yes", "y"], ["seeded"]),
        (["FALSE", "0", "no"], ["TRUE", "1", "Y"], ["seeded=yes"]),
        (["control"], ["flare"], ["seeded"]),
        (["placebo"], ["salt", "silver"], ["seeded=salt", "seeded=silver"]),
        ([2], [1], ["seeded=1"]),
        ([0], [0.5, 1, 2, 4], ["seeded"]),
        ([0], [10, 20], ["factor(seeded)"]),
        ([0], [1], ["season:seeded"]),
        (["no"], ["yes"], ["season:seeded"]),
        ([0], [1], ["seeded", "season:seeded"]),
    ],
)
@pytest.mark.parametrize("keys", [{}, LISTED])
def test_a_switch_that_is_plain_is_read(offs, ons, exposures, keys, targets, tidy):
    assert targets(offs, ons, *exposures, **keys) == tidy.seeded.eq(1).tolist()


@pytest.mark.parametrize(
    ("offs", "ons", "exposure", "message"),
    [
        (["off"], ["on", "on", "onn"], "seeded=on", r"'off' \(100\), 'on' \(\d+\), 'onn'"),
        (["off"], ["on", "on", "onn"], "seeded=on:near", "'onn'"),
        (["Unseeded"], ["Seeded"], "seeded", '"seeded=Seeded"'),
        (["U"], ["S"], "seeded:near", '"seeded=S"'),
        (["U"], ["S"], "seeded:zone", '"seeded=S"'),
        (["U"], ["S", "S", "Z"], "seeded=S:zone=target", "'Z'"),
        (["U"], ["S", "S", "?"], "near:seeded=S", r"'\?'"),
        ([2], [1], "seeded:near", '"seeded=1"'),
        ([0], [2.5, 4, 6.5, 99], "seeded:zone=target", r"\[99\]"),
        (["none"], ["high", "low"], "seeded", '"seeded=high", "seeded=low"'),
        (["control"], ["salt", "silver"], "seeded", '"seeded=salt", "seeded=silver"'),
        ([-1], [1], "seeded", '"seeded=1"'),
        ([0], [1], "seeded:area", r'"area=1", "area=2".* real = '),
        ([1], [2], "seeded:height", '"seeded=2"'),
        ([0], [1, 1, 8], "seeded", r"missing = \{ .seeded. = \[8\] \}"),
        ([0], [1, 1, -1], "seeded:near", r"\[-1\]"),
        ([0], [2.5, 4, 6.5, 99], "seeded", r"\[99\]"),
        ([0], [1, 1, -88], "seeded=1", r"\[-88\]"),
    ],
)
@pytest.mark.parametrize("keys", [{}, LISTED])
def test_any_other_is_refused_with_its_values(offs, ons, exposure, message, keys, targets):
    with pytest.raises(InputError, match=message):
        targets(offs, ons, exposure, **keys)


def test_a_numbered_area_is_named_or_vouched_for(targets, tidy):
    is_on = tidy.seeded.eq(1)
    assert targets([0], [1], "seeded:area=1") == (is_on & (tidy.height > 4)).tolist()
    assert targets([0], [1], "seeded:area", real={"area": [1, 2]}) == is_on.tolist()


def test_a_far_dose_can_be_vouched_for(targets, tidy):
    assert targets([0], [1, 8], "seeded", real={"seeded": 8}) == tidy.seeded.eq(1).tolist()


@pytest.mark.parametrize(("states", "code"), [([0, 1], -8), (["off", "on"], "?")])
def test_a_switch_whose_code_is_listed_is_unknown_and_not_off(
    states, code, tidy, load_files, is_tidy
):
    is_unknown = tidy.date.dt.day % 5 == 0
    coded = tidy.assign(
        seeded=[code if u else states[on] for on, u in zip(tidy.seeded, is_unknown, strict=True)]
    )
    schedule = coded[["date", "seeded"]].drop_duplicates()
    for files in ([coded], [coded.drop(columns="seeded"), {"schedule": schedule}]):
        trial = load_files(*files, missing=[code], **LISTED)
        assert trial.table.date.tolist() == tidy.date[~is_unknown].tolist()
        assert (trial.role == "Target").tolist() == tidy.seeded[~is_unknown].eq(1).tolist()
        assert trial.tally["left out: no value in seeded"] == is_unknown.sum()


def test_each_seasons_file_may_spell_its_switch_in_its_own_way(tidy, load_files):
    days = tidy[["date", "seeded"]].drop_duplicates()
    june = days[:20].assign(seeded=np.take(["no", "yes"], days.seeded[:20]))
    july = days[20:].assign(seeded=np.take(["N", "Y"], days.seeded[20:]))
    model = {"exposures": "seeded=yes"}
    trial = load_files(tidy.drop(columns="seeded"), {"june": june, "july": july}, downwind=model)
    assert (trial.role == "Target").tolist() == tidy.seeded.eq(1).tolist()


def test_a_vouched_dose_can_be_shuffled_with_its_target(tidy, plain):
    table = tidy.assign(seeded=999 * tidy.seeded, near=(tidy.height > 4) * 1)
    table["target"] = table.seeded * table.near
    plan = {"switches": ["seeded"], "corridors": ["near"], "targets": ["target"]}
    real = {"seeded": [999], "target": [999]}
    spec = plain | {"downwind": {"exposures": ["target"]}, "randomisation": plan, "real": real}
    assert set(load(table, spec).randomised.as_drawn.switches.seeded) == {0, 999}


def test_a_code_in_a_corridor_is_not_shuffled_into_a_target(tidy, plain):
    table = tidy.assign(near=(tidy.height > 4) * 1)
    table["target"] = table.seeded * table.near
    table.loc[table.seeded.idxmin(), "near"] = -999
    plan = {"switches": ["seeded"], "corridors": ["near"], "targets": ["target"]}
    trial = load(table, plain | {"downwind": {"exposures": ["target"]}, "randomisation": plan})
    with pytest.raises(InputError, match=r"'near'.*looks like a code"):
        trial.check_randomisation()
