"""The command line. Each command is imported when it runs, so that `--help` stays quick."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import cyclopts

from gridgame._errors import GridgameError, InputError
from gridgame._registry import Registry

_COMMANDS = {
    "run": ("_run:run", "Find a study's equilibrium, check it, and show who gains"),
    "examples": ("_browse:examples", "List the bundled examples"),
    "init": ("_init:init", "Start a study from an example or from your own network"),
    "check": ("_check:check", "Check a study without solving it, and show how its files were read"),
    "sweep": ("_sweep:sweep", "Solve a study for every combination of some settings"),
    "plugins": ("_browse:plugins", "List plugins and what they add, or why they are broken"),
    "describe": ("_browse:describe", "Show the keys of a player, market or any other kind"),
}


def _version() -> str:
    from importlib.metadata import version

    return version("gridgame")


def _app() -> cyclopts.App:
    app = cyclopts.App(
        name="gridgame",
        help="Strategic behaviour in electricity markets.",
        version=_version,
        help_format="plaintext",
        default_parameter=cyclopts.Parameter(negative=()),
        result_action="return_value",
    )
    for name, (target, summary) in _COMMANDS.items():
        app.command(f"{__name__}.{target}", name=name, help=summary)
    for found in Registry.default().components("command"):
        if found.kind not in _COMMANDS:
            app.command(found.target, name=found.kind, help=found.summary)
    return app


def _import_command(words: Sequence[str]) -> None:
    """Through the registry, so that a plugin's command that fails to import says so plainly."""
    registry = Registry.default()
    for found in registry.components("command"):
        if found.kind in words[:1] and found.kind not in _COMMANDS:
            registry.load("command", found.kind)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    # The matrices are small or sparse: more threads cost time and make sums vary from run to run.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _import_command(sys.argv[1:] if arguments is None else arguments)
        code = _app()(arguments, exit_on_error=False)
        sys.stdout.flush()
        return int(code or 0)
    except cyclopts.CycloptsError:
        return InputError.exit_code
    except GridgameError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
