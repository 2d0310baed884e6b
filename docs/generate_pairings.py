"""Write pairings.md from the registry. With --check, fail if it is out of date.

Nothing is solved here, so the page is the same on any machine. The tests in tests/composition
solve each pairing that the page says solves.
"""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))

import pairings  # noqa: E402
from pairing_samples import HOSTS  # noqa: E402

INTRO = """\
<!-- Written by docs/generate_pairings.py from the registry. -->

# Pairings

Each built-in part is put into a small study of each market. **solves** means that the tests take
that study to a certified equilibrium; other data may have none. **no** means that it is refused
before solving, for the [reason](#reasons) with that number. `gridgame check STUDY` asks the same of
your own study."""
PLAYERS = "Each kind joins the market's own players, with its default conduct."
CONDUCT = (
    "With another `conduct`, a player that the table above admits either solves or is refused:"
)
MEANS = (
    "The microgrid's staged design works on the scenarios' means: it takes any uncertainty and any "
    "risk measure, but only the means affect it."
)
SOLVERS = (
    "**yes** means only that the solver accepts the example: it may still be slow, or end as "
    "`no-equilibrium-found`. `auto` solves every one. The adequacy examples have no game."
)


class Reasons(list[str]):
    def cell(self, reason: str | None, otherwise: str) -> str:
        if reason is None:
            return otherwise
        if reason not in self:
            self.append(reason)
        return f"no ({self.index(reason) + 1})"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def why(role: str, kind: str, market: str, **fields: str) -> str | None:
    error = pairings.refusal(pairings.paired(role, kind, market, **fields))
    if error is None:
        return None
    key = error.place[2] if len(error.place) > 2 else None
    return f"`{key}` {error.message}" if key else f"it {error.message}"


def by_market(role: str, reasons: Reasons) -> str:
    rows = [
        [f"`{kind}`", *(reasons.cell(why(role, kind, market), "solves") for market in HOSTS)]
        for kind in pairings.kinds(role)
    ]
    return table(["", *HOSTS], rows)


def by_conduct(reasons: Reasons) -> str:
    rows = []
    for market in HOSTS:
        admitted = [kind for kind in pairings.kinds("player") if not why("player", kind, market)]
        row = [market]
        for conduct in pairings.CONDUCTS:
            refused: dict[str, list[str]] = {}
            for kind in admitted:
                if reason := why("player", kind, market, conduct=conduct):
                    refused.setdefault(reasons.cell(reason, ""), []).append(f"`{kind}`")
            parts = [
                cell if len(names) == len(admitted) else f"{cell} for {', '.join(names)}"
                for cell, names in refused.items()
            ]
            row.append("; ".join(parts) or "all solve")
        rows.append(row)
    return table(["", *pairings.CONDUCTS], rows)


def by_example(reasons: Reasons) -> str:
    solvers, rows = [kind for kind in pairings.kinds("solver") if kind != "auto"], []
    for name in pairings.examples():
        refusals = pairings.solver_refusals(name)
        rows.append([f"`{name}`", *(reasons.cell(refusals[kind], "yes") for kind in solvers)])
    return table(["", *(f"`{kind}`" for kind in solvers)], rows)


def sentence(reason: str) -> str:
    return re.sub(r"^(its?|the|nobody's)\b", lambda word: word[0].capitalize(), reason) + "."


def page() -> str:
    reasons = Reasons()
    parts = [
        INTRO,
        *("## Players", PLAYERS, by_market("player", reasons), CONDUCT, by_conduct(reasons)),
        *("## Uncertainty", MEANS, by_market("uncertainty", reasons)),
        *("## Risk measures", by_market("risk", reasons)),
        *("## Analyses", by_market("analysis", reasons)),
        *("## Solvers", SOLVERS, by_example(reasons)),
        "## Reasons",
        "\n".join(f"{n}. {sentence(reason)}" for n, reason in enumerate(reasons, 1)),
    ]
    return "\n\n".join(parts) + "\n"


def main() -> None:
    path, text = DOCS / "pairings.md", page()
    if "--check" not in sys.argv[1:]:
        path.write_text(text, encoding="utf-8")
    elif not path.exists() or path.read_text(encoding="utf-8") != text:
        sys.exit("docs/pairings.md is out of date; run python docs/generate_pairings.py")


if __name__ == "__main__":
    main()
