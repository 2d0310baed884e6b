"""The kinds as a study file states them."""

import shutil

import pytest

import gridgame as gg

FACTORS = """
factors = [
    { name = "price", kind = "discrete", values = [10, [20, 30]], probabilities = [0.4, 0.6] },
    { name = "load", kind = "normal", mean = [40, 50], relative_std = 0.05 },
    { name = "wind", kind = "wind", capacity = 8, mean_speed = 7 },
    { name = "sun", kind = "solar", capacity = 6, mean = [0, 0.5], std = 0.1 },
    { name = "fuel", kind = "scipy", distribution = "gamma", parameters = { a = [2, 3] } },
]
"""


def load(folder, uncertainty, periods=2):
    path = folder / "study.toml"
    head = f'format = 1\nperiods = {periods}\n[market]\nkind = "pool"\n'
    path.write_text(f"{head}[uncertainty]\n{uncertainty}")
    return gg.Study.load(path)


@pytest.mark.parametrize(
    "settings",
    [
        'kind = "tree"',
        'kind = "taguchi"',
        'kind = "stage-tree"',
        'kind = "sample"',
        'kind = "sample"\ncorrelations = [["wind", "load", -0.5]]\nautocorrelation = { sun = 0 }',
        'kind = "reduced"\ntolerance = 0\n[uncertainty.source]\nkind = "tree"',
    ],
)
def test_the_same_factors_serve_every_kind(tmp_path, settings):
    study = load(tmp_path, settings + FACTORS)
    assert gg.Study.from_data(study.to_data()) == study
    means = study.uncertainty.scenarios(2, 0).mean().values
    expected = {"price": [16, 22], "load": [40, 50], "sun": [0, 3], "fuel": [2, 3]}
    for name, mean in expected.items():
        assert means[name][0] == pytest.approx(mean, rel=0.05)


def test_utc_data_gives_days_on_the_local_clock(tmp_path, reference_data):
    shutil.copy(reference_data / "series" / "de_2024_hourly.csv", tmp_path / "year.csv")
    history = """kind = "history"
        [uncertainty.series.sun]
        file = "year.csv"
        column = "solar_mw"
    """
    clock = 'time_zone = "Europe/Berlin"\nclock_change = "interpolate"'
    plain, local = (
        load(tmp_path, text, 24).uncertainty.scenarios(24, 0).values["sun"]
        for text in (history, history + clock)
    )
    assert local.shape == (366, 24)
    assert local[10] == pytest.approx(plain[10])
    assert local[180, 1:] == pytest.approx(plain[180, :-1])
