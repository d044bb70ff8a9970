import json
from pathlib import Path

import pandas as pd
import pytest

import rainattr

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))


@pytest.mark.parametrize("spec", CASES, ids=lambda spec: spec.stem)
def test_the_fit_matches_r(spec, request):
    text = spec.read_text(encoding="utf-8")
    table = text.splitlines()[0].removeprefix("# table: ")
    if table == "oman":
        request.getfixturevalue("oman")
    fit = rainattr.fit(rainattr.load(table if table == "oman" else spec.with_name(table), spec))

    expected = json.loads(spec.with_suffix(".expected.json").read_text(encoding="utf-8"))
    expected, found = (pd.json_normalize(x).iloc[0].to_dict() for x in (expected, fit.to_dict()))
    # nlme stops early on a flat likelihood, so its answers have fewer digits than lme4's.
    tolerance = {"rel": 5e-3, "abs": 1e-3} if "[spatial]" in text else {"rel": 1e-4, "abs": 1e-7}
    assert {key: found[key] for key in expected} == pytest.approx(expected, **tolerance)
