import pytest

import gridgame as gg
from table_files import save_book

STUDY = """
format = 1
periods = { file = "data.xlsx", column = "period" }
hours = { file = "lengths.CSV", start = 2024-01-02 }

[market]
kind = "congestion"

[market.network]
buses = [{ name = 1, load = 5 }]
generators = "generators.tsv"
"""


@pytest.fixture
def study(tmp_path):
    save_book(tmp_path, {"S": [["Period", "Remark"], ["peak", "dear"], ["night", "cheap"]]})
    (tmp_path / "lengths.CSV").write_text(
        "Tag;Dauer [min]\n01.01.2024;60\n02.01.2024;15\n03.01.2024;1.440,0\n", encoding="utf-16"
    )
    (tmp_path / "generators.tsv").write_text("Bus\tCapacity (kW)\tCost\n1\t7500\t20\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_files_give_what_could_have_been_typed(study):
    typed = {
        "periods": ["peak", "night"],
        "hours": [0.25, 24],
        "market.network.generators": [{"bus": 1, "capacity": 7.5, "cost": 20}],
    }
    assert gg.Study.load(study) == gg.Study.load(study, typed)


def test_files_are_converted_to_the_units_of_the_study(study):
    loaded = gg.Study.load(study, {"units": {"power": "kW"}})
    assert loaded.market.network.generators[0].capacity == 7500
