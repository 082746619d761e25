"""The `smipweb` command. Solver commands start no Django and need no database."""

import argparse
import os
import sys
from importlib import import_module

_SOLVER_COMMANDS = {
    "solve": "solve a problem",
    "inspect": "show a problem's sizes and structure, and which algorithms apply",
    "report": "show a plan by family, with its costs, its recourse and what binds",
    "what-if": "solve a changed problem beside the original, or sweep a change",
    "analyze": "show what the stochastic plan is worth: WS, EEV, VSS, EVPI",
    "evaluate": "price a plan of your own, and compare it with the optimum",
    "reduce": "write a problem on fewer scenarios, and show what its plan costs on all",
    "generate": "write a generated problem",
    "convert": "write a problem in another format",
    "lookup": "look up the recourse for a scenario in a policy file",
    "simulate": "follow a policy along many paths, beside the rolling deterministic plan",
}
_SITE_COMMANDS = {
    "up": "run the workbench: broker, worker and web server",
    "token": "print a new API token",
    "endpoint": "show a team's endpoint, or point it at a policy",
    "backup": "write the whole installation to one file",
    "restore": "fill an empty installation from a backup",
    "django": "run one of Django's management commands",
}
BAD_INPUT, OUR_FAULT, INTERRUPTED = 2, 1, 130


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] in _SITE_COMMANDS:
        from smipweb import site_commands

        return site_commands.main(argv)
    if argv and argv[0] in _SOLVER_COMMANDS:
        return _run_solver_command(argv[0], argv[1:])
    parser = _overview()
    parser.parse_args(argv)
    parser.print_help(sys.stderr)
    return BAD_INPUT


def _overview() -> argparse.ArgumentParser:
    from importlib.metadata import PackageNotFoundError, version

    parser = argparse.ArgumentParser(prog="smipweb", description="Solve stochastic mixed-integer programs.")
    try:
        release = version("smipweb")
    except PackageNotFoundError:
        release = "(from a checkout)"
    parser.add_argument("--version", action="version", version=f"smipweb {release}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary in (_SOLVER_COMMANDS | _SITE_COMMANDS).items():
        commands.add_parser(name, help=summary)
    return parser


def _run_solver_command(name: str, argv: list[str]) -> int:
    # Parallel work is shared out by scenario; BLAS threads on top of that only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Scenario counts may have thousands of digits.
    sys.set_int_max_str_digits(0)
    from smipweb.commands.terminal import tell
    from solverapp.core.engines.supervisor import has_abandoned_work
    from solverapp.core.errors import Cancelled, InputError, NumericalError

    command = import_module(f"smipweb.commands.{name.replace('-', '_')}")
    parser = argparse.ArgumentParser(prog=f"smipweb {name}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    arguments, status = parser.parse_intermixed_args(argv), 0
    try:
        command.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        tell(f"error: {error}")
        status = BAD_INPUT
    except (NumericalError, MemoryError) as error:
        tell(f"failed: {str(error) or 'out of memory'}")
        status = OUR_FAULT
    except (KeyboardInterrupt, Cancelled):
        tell("Interrupted.")
        status = INTERRUPTED
    except BrokenPipeError:
        # The reader has seen enough, as `head` does; keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if has_abandoned_work():
        sys.stderr.flush()
        os._exit(status)
    return status
