"""Files written by a release open whole in every later one. Never edit or rewrite these files."""

import json
from pathlib import Path

import pytest

import gridgame as gg

STUDIES = sorted(Path(__file__).parent.glob("*/*.toml"))
each_study = pytest.mark.parametrize("path", STUDIES, ids=lambda p: f"{p.parent.name}-{p.stem}")


def holds(new, old):
    """Whether `new` has all that `old` has; a later release may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_market_has_one():
    markets = {found.kind for found in gg.Registry.default().components("market")}
    assert {gg.Study.load(path).market.kind for path in STUDIES} == markets


@each_study
def test_a_saved_result_opens_whole(path):
    saved = path.with_suffix(".json")
    assert holds(json.loads(gg.Result.load(saved).to_json()), json.loads(saved.read_text("utf-8")))


@each_study
def test_a_study_means_what_it_meant(path):
    saved, study = gg.Result.load(path.with_suffix(".json")), gg.Study.load(path)
    assert gg.Study.from_data(saved.study) == study
    result = gg.solve(study)
    assert result.status == saved.status == "equilibrium"
    assert result.payoffs == pytest.approx(saved.payoffs, rel=1e-3, abs=1e-6)
    for name, table in saved.tables.items():
        assert set(table.columns) <= set(result.tables[name].columns)
    assert saved.metrics.keys() <= result.metrics.keys()
