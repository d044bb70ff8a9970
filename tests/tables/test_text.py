"""An encoding is declared, plain to see, or guessed aloud."""

import re

import pandas as pd
import pytest

from rainattr import InputError, Spec


@pytest.fixture
def save(table):
    def of(encoding, height="height", **columns):
        changed = table.drop(columns="gauge").assign(**columns).rename(columns={"height": height})
        return changed.to_csv(index=False).encode(encoding)

    return of


def model(name):
    return {"covariates": [name], "exposures": ["on"]}


@pytest.mark.parametrize(
    ("encoding", "name", "gauge"),
    [
        ("cp1252", "Höhe", "A"),
        ("cp1252", "élévation", "Crète"),
        ("cp1251", "высота", ["Ставрополь", "Нальчик", "Пятигорск", "Кисловодск"] * 12),
    ],
)
def test_a_legacy_encoding_is_guessed_with_a_warning(encoding, name, gauge, save, load_file):
    trial = load_file(save(encoding, name, gauge=gauge), downwind=model(name))
    assert trial.table[name].iloc[0] == 1250.5
    assert re.search(f"read as .*{encoding[2:]}", trial.warnings[0])


def test_a_wrong_guess_names_its_cure(save, load_file):
    content, name = save("cp775", "aukštis"), "aukštis"  # Baltic DOS is never guessed.
    with pytest.raises(InputError, match=f"no column '{name}'.*encoding = "):
        load_file(content, downwind=model(name))
    trial = load_file(content, downwind=model(name), encoding="cp775")
    assert (trial.table[name].iloc[0], trial.warnings) == (1250.5, ())


def test_a_value_that_a_wrong_guess_has_garbled_is_not_passed_over(table, save, load_file):
    content, keys = save("cp1250", zone=table.zone.replace("coast", "Łódź")), {"zone": "Łódź"}
    with pytest.raises(InputError, match="never holds 'Łódź'"):
        load_file(content, drop=keys)
    assert len(load_file(content, drop=keys, encoding="cp1250").table) == 32


def test_a_western_file_is_judged_by_all_its_accents(table, load_file):
    long = pd.concat([table.assign(gauge="A")] * 100, ignore_index=True).assign(n=range(4800))
    long.loc[0, "gauge"], long.loc[4700, "gauge"] = "n°1", "Müller"
    gauges = load_file(long.to_csv(index=False).encode("cp1252")).table.gauge
    assert set(gauges) == {"A", "n°1", "Müller"}


def test_a_lone_accent_in_a_spec_is_western(tmp_path):
    (tmp_path / "spec.toml").write_bytes('rain = "Å"\nday = "day"'.encode("cp1252"))
    assert Spec.read(tmp_path / "spec.toml").rain == "Å"


def test_a_stray_byte_after_a_mark_is_refused(save, load_file):
    with pytest.raises(InputError, match="not UTF-8"):
        load_file(save("utf-8-sig") + b"# caf\xe9\n")


def test_unicode_overrules_a_declared_encoding(save, load_file):
    assert load_file(save("utf-16-be"), encoding="utf-16").warnings == ()


def test_a_right_guess_finds_the_values_that_the_spec_lists(table, save, load_file):
    content = save("cp1252", zone=table.zone.replace("coast", "Côte"))
    assert len(load_file(content, keep={"zone": ["hill", "côte"]}).table) == 32


def test_one_accent_far_down_a_long_file_is_read(table, load_file):
    long = table.loc[table.index.repeat(100)].assign(gauge=["a"] * 4799 + ["Süd"], n=range(4800))
    assert load_file(long.to_csv(index=False).encode("cp1252")).table["gauge"].iloc[-1] == "Süd"


def test_utf8_is_never_taken_for_a_code_page(table, load_file):
    text = table.assign(gauge=["a"] * 47 + ["Łódź"]).to_csv(index=False)
    trial = load_file(text)
    assert (trial.table["gauge"].iloc[-1], trial.warnings) == ("Łódź", ())


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8-sig", "utf-16"])
def test_a_declared_encoding_is_used_unless_the_file_is_marked(encoding, save, load_file):
    trial = load_file(save(encoding, gauge="Łódź"), encoding="cp1250")
    assert (trial.table["gauge"].iloc[0], trial.warnings) == ("Łódź", ())


@pytest.mark.parametrize(
    ("declared", "message"), [("utf-8", "not valid utf-8"), ("latin-99", "not an encoding")]
)
def test_a_declared_encoding_that_cannot_be_right_is_refused(declared, message, save, load_file):
    with pytest.raises(InputError, match=message):
        load_file(save("cp1252", "Höhe"), encoding=declared)


def test_a_guess_at_the_encoding_of_a_spec_is_warned_of(tmp_path, caplog):
    (tmp_path / "trial.toml").write_text('rain = "Höhe"\nday = "day"', encoding="cp1252")
    assert Spec.read(tmp_path / "trial.toml").rain == "Höhe"
    assert "trial.toml was read as" in caplog.text
