import json

import pytest

import gridgame as gg
from gridgame._cli import main


@pytest.mark.parametrize("limit", ["-1", "nan", "-inf"])
def test_a_senseless_limit_is_refused(limit, capsys):
    assert main(["run", "cournot-3bus", f"--time-limit={limit}"]) == 2
    assert "expected 0 or more seconds" in capsys.readouterr().err
    with pytest.raises(gg.InputError, match="time limit"):
        gg.solve(gg.Study.load("cournot-3bus"), time_limit=float(limit))


def test_an_endless_limit_is_no_limit():
    assert gg.solve(gg.Study.load("cournot-3bus"), time_limit=float("inf")).status == "equilibrium"


def test_out_of_time_the_point_so_far_is_saved_with_its_true_status(tmp_path):
    assert main(["run", "congestion-4bus", "--time-limit", "0", "--out", str(tmp_path)]) == 4
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["status"] == "no-equilibrium-found" and "time limit" in saved["message"]
    assert saved["payoffs"] and saved["tables"]["prices"]
    assert not gg.Result.load(tmp_path).certificate.passed
    assert "No equilibrium was found" in (tmp_path / "report.html").read_text("utf-8")
