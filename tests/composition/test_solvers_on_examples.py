"""Every solver on every example: it runs to an honest status, or refuses with a reason."""

import re

import pytest

import gridgame as gg
from gridgame._cli._check import check
from pairings import example, examples, kinds, solver_refusals

#: Seconds. What a solver reaches in them depends on the machine, so the tests ask only for honesty.
LIMIT = 0.5


@pytest.mark.reference
@pytest.mark.parametrize("kind", [kind for kind in kinds("solver") if kind != "auto"])
@pytest.mark.parametrize("name", examples())
def test_a_named_solver(name, kind):
    if reason := solver_refusals(name)[kind]:
        assert len(reason.split()) >= 5
        assert not re.search(r"var\d|DCP|cvxpy|\[", reason)
        with pytest.raises(gg.InputError, match=f"solver: .*{kind}: {re.escape(reason)}"):
            gg.solve(example(name), kind)
        return
    result = gg.solve(example(name), kind, time_limit=LIMIT)
    assert (result.status == "equilibrium") == result.certificate.passed
    if result.status == "solver-failed":
        assert "time limit" in result.message
    else:
        assert result.status in ("equilibrium", "no-equilibrium-found")
        assert result.solver["kind"] == kind
        assert result.message or result.certificate.passed


def test_a_study_stopped_before_any_point_has_no_passing_certificate():
    result = gg.solve(example("microgrid-coalitions"), time_limit=0)
    assert result.status != "equilibrium"
    assert not result.certificate.passed


@pytest.mark.reference
@pytest.mark.parametrize("name", examples())
def test_auto_solves(name):
    certificate = example(name).play().certificate
    assert certificate.passed, certificate.failures


@pytest.mark.parametrize("name", ["cournot-3bus", "microgrid-coalitions"])
def test_check_asks_a_named_solver(name, capsys):
    with pytest.raises(gg.InputError, match=r"the solver refuses this game\. genetic: it"):
        check(name, changes=["solver.kind=genetic"])
    check(name, changes=["solver.kind=potential"])
    assert "solver: potential" in capsys.readouterr().out
