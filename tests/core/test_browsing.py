import subprocess
import sys

import attrs
import pytest

import gridgame as gg
from gridgame._cli import main

COMPONENTS = gg.Registry.default().components()


def test_listing_commands_import_nothing_heavy():
    script = (
        "import sys; from gridgame._cli import main\n"
        "for words in (['--help'], ['plugins'], ['plugins', '--json'], ['examples']):\n"
        "    assert main(words) == 0\n"
        "assert not {'cvxpy', 'numpy', 'pandas', 'casadi'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "congestion-ieee14" in done.stdout


@pytest.mark.parametrize("component", COMPONENTS, ids=lambda c: f"{c.role}-{c.kind}")
def test_describe_shows_every_key_with_its_meaning(component, capsys):
    assert main(["describe", component.kind]) == 0
    printed = capsys.readouterr().out
    assert f"{component.role} `{component.kind}`" in printed
    cls = gg.Registry.default().load(component.role, component.kind)
    for field in attrs.fields(cls) if attrs.has(cls) else ():
        assert "unit" in field.metadata
        assert f"| `{field.name}` |" in printed
        assert field.metadata["description"].replace("|", "\\|") in printed


def test_describe_suggests_a_kind(capsys):
    assert main(["describe", "retailr"]) == 2
    assert "did you mean 'retailer'?" in capsys.readouterr().err
