"""docs/pairings.md says what the registry does today."""

import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.reference
def test_the_page_is_up_to_date():
    page = runpy.run_path(str(DOCS / "generate_pairings.py"))["page"]()
    assert page == (DOCS / "pairings.md").read_text(encoding="utf-8")
