import dataclasses
import datetime
import pickle

import numpy as np
import pytest

from rainattr import InputError, Spec
from rainattr.book_files import book_root
from rainattr.trials.loading import built_in_spec
from rainattr.trials.spec import BootstrapOptions, Downwind, Upwind, as_spec, revise

TEXT = 'rain = "Höhe"\nday = "day"\n\n[keep]\nGauge.ID = [1]\n\n[downwind]\nexposures = ["on"]\n'


@pytest.fixture
def read(tmp_path):
    def of(text, encoding="utf-8"):
        (tmp_path / "my spec.toml").write_bytes(text.encode(encoding))
        return Spec.read(tmp_path / "my spec.toml")

    return of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows(encoding, read):
    spec = read(TEXT.replace("\n", "\r\n"), encoding)
    assert (spec.rain, spec.keep, spec.downwind.exposures) == ("Höhe", {"Gauge.ID": (1,)}, ("on",))


def test_a_spec_reads_back_from_its_own_toml(read, spec):
    options = {
        "keep": {"Gauge.ID": np.arange(3), "zone": "hill"},
        "missing": [-999, "trace"],
        "propensity": {},
        "bootstrap": {"gauge_limits": [100, 175], "min_probability": 0},
    }
    for each in (built_in_spec(), Spec.from_dict(spec | options)):
        assert read(each.to_toml()) == each


def test_values_take_their_plain_form():
    day = datetime.date(2020, 3, 1)
    spec = Spec.from_dict(
        {
            "rain": " mm ",
            "day": np.str_("date"),
            "role": None,
            "missing": np.array([-999]),
            "date_order": "DMY",
            "keep": {"Gauge": {"ID": range(2)}, "date": day, "wet": True, "zone": None},
            "upwind": Upwind(covariates="x", enters_as="Offset"),
            "downwind": {"exposures": "on", "covariates": None, "targets_only": np.True_},
            "bootstrap": {"tip": np.int64(1), "gauge_limits": np.array([2, 3])},
        }
    )
    expected = Spec(
        "mm",
        "date",
        missing=(-999,),
        date_order="dmy",
        keep={"Gauge.ID": (0, 1), "date": (day,), "wet": (True,)},
        upwind=Upwind(("x",), enters_as="offset"),
        downwind=Downwind((), ("on",), True),
        bootstrap=BootstrapOptions(tip=1.0, gauge_limits=(2.0, 3.0)),
    )
    assert repr(spec) == repr(expected)  # 1 and 1.0 are equal, but not in a checkpoint's identity
    assert pickle.loads(pickle.dumps(spec)) == expected


def test_a_spec_that_was_changed_by_hand_is_checked_when_it_is_used():
    changed = dataclasses.replace(built_in_spec(), bootstrap=BootstrapOptions(tip=-1))
    with pytest.raises(InputError, match=r"bootstrap\.tip must be a number above 0, not -1"):
        as_spec(changed)


def test_none_removes_a_key_but_does_not_excuse_a_misspelling():
    assert revise(built_in_spec(), {"upwind": None}).upwind is None
    with pytest.raises(InputError, match="Did you mean 'upwind'"):
        revise(built_in_spec(), {"upwnd": None})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rian": "x"}, "unknown key 'rian'. Did you mean 'rain'"),
        ({"downwind": {"exposure": []}}, "'downwind.exposure'. Did you mean 'exposures'"),
        ({"bootstrap": {"tips": 1}}, "unknown key 'bootstrap.tips'"),
        ({"day": None}, "'day' is required"),
        ({"spatial": {"latitude": "a"}}, "'spatial.longitude' is required"),
        ({"rain": 3}, "^spec: rain must be some text in quotes, not 3.$"),
        ({"rain": " "}, "rain must be some text"),
        ({"downwind": {"exposures": ["a", 3]}}, "downwind.exposures must be some text"),
        ({"upwind": ["x"]}, "upwind must be a section"),
        ({"upwind": {"enters_as": "ofset"}}, "Did you mean 'offset'"),
        ({"downwind": {"targets_only": "false"}}, "true or false"),
        ({"downwind": {"exposures": ["a", "a"]}}, "'a' twice"),
        ({"bootstrap": {"tip": 0}}, "above 0"),
        ({"bootstrap": {"tip": True}}, "above 0"),
        ({"bootstrap": {"tip": "0.2"}}, "above 0"),
        ({"bootstrap": {"tip": float("nan")}}, "above 0"),
        ({"bootstrap": {"min_probability": 1}}, "below 1"),
        ({"bootstrap": {"gauge_limits": [9, 1]}}, "the lower first"),
        ({"bootstrap": {"gauge_limits": 9}}, "gauge_limits must be two numbers"),
        ({"randomisation": {"switches": ["a"], "targets": ["b"]}}, "0 corridors and 1 targets"),
        ({"keep": {"year": [[1]]}}, "keep.year must be a list"),
        ({"keep": {" ": 1}}, "keep must be some text"),
        ({"keep": [2017]}, "keep must be a table of Column"),
    ],
)
def test_a_wrong_key_is_named(change, message, spec):
    with pytest.raises(InputError, match=message):
        Spec.from_dict(spec | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace('"day"', "day"), "line 2"),
        (TEXT.replace('"day"', "“day”"), "curly quotes"),
        (TEXT + "missing = [-999]", r"'missing' stands under \[downwind\]"),
        (TEXT + 'decimal = ","', r"'decimal' stands under \[downwind\]"),
    ],
)
def test_a_mistyped_file_is_named(text, message, read):
    with pytest.raises(InputError, match=f"^my spec.toml: .*{message}"):
        read(text)


def test_the_manual_lists_every_key():
    page = (book_root() / "book/reference/spec.md").read_text(encoding="utf-8")
    sections = {"propensity": {}, "bootstrap": {}, "spatial": {"latitude": "a", "longitude": "b"}}
    full = dataclasses.asdict(built_in_spec()) | sections
    for name, value in vars(Spec.from_dict(full)).items():
        keys = vars(value) if dataclasses.is_dataclass(value) else [name]
        assert all(f"`{key}`" in page or f"`[{key}]`" in page for key in keys), name
