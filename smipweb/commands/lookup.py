"""Look up the recourse for a scenario in a policy file. An unseen scenario is solved on the spot."""

import json
import shlex
from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.errors import InputError
from solverapp.core.policy.answers import StageDecision
from solverapp.core.policy.policy import load_policy


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("policy", metavar="POLICY_FILE", help="written by `solve --policy`")
    parser.add_argument(
        "--values", metavar="JSON", help="""every random entry so far, such as '{"rhs[demand]": 5}'"""
    )
    parser.add_argument(
        "--scenario", metavar="NAME", help="a scenario of the table; --values then has only those to change"
    )
    parser.add_argument(
        "--stage", type=int, metavar="N", help="on a tree, the stage to decide; the plan is 1"
    )
    parser.add_argument(
        "--state", metavar="JSON", help="the earlier decisions that matter; --values are then the stage's own"
    )
    parser.add_argument(
        "--markov-state", action="append", metavar="NAME", help="of this stage; repeated, of the last stages"
    )
    parser.add_argument("--replan", action="store_true", help="plan again where a tree lacks the history")
    parser.add_argument("--deadline-ms", type=float, metavar="X", help="answer with the best found by then")
    shared.add_json(parser)


def _parsed(flag: str, text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{flag} is not JSON: {error}") from None


def run(arguments: Namespace) -> None:
    values, state = _parsed("--values", arguments.values), _parsed("--state", arguments.state)
    given = {key: getattr(arguments, key) for key in ("scenario", "stage", "markov_state", "replan")}
    answer = load_policy(arguments.policy).lookup(
        values, state=state, deadline_ms=arguments.deadline_ms, **given
    )
    if arguments.json:
        terminal.show_json(answer.to_dict())
        return
    if answer.explanation:
        terminal.show(answer.explanation)
    if isinstance(answer, StageDecision) and answer.state is not None:
        _show_stage(answer)
        return
    if answer.cost is None:
        return
    terminal.show_table(
        [
            *([("stage", str(answer.stage))] if answer.stage else []),
            ("expected cost from here" if answer.stage else "recourse cost", terminal.number(answer.cost)),
            ("total cost", terminal.number(answer.total_cost)),
            ("source", answer.source),
            ("optimal", "yes" if answer.optimal else f"not proved; gap {terminal.percent(answer.gap)}"),
        ]
    )
    terminal.show_decisions("Recourse", answer.decisions)
    if answer.missed_rows:
        terminal.show_decisions("Rows missed", answer.missed_rows)


def _show_stage(answer: StageDecision) -> None:
    rows = {
        "stage": str(answer.stage),
        "Markov state": answer.markov_state,
        "decided by": answer.decided_by + "; the deadline cut it short" * (not answer.complete),
        "cost of the stage": terminal.number(answer.stage_cost),
        "expected cost from here": answer.cost is not None and terminal.number(answer.cost),
        "total cost": answer.total_cost is not None and terminal.number(answer.total_cost),
    }
    terminal.show_table((label, str(text)) for label, text in rows.items() if text)
    terminal.show_decisions("Recourse", answer.decisions)
    if answer.state:
        terminal.show(f"\nFor the next stage: --state {shlex.quote(json.dumps(answer.state))}")
