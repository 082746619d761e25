"""Write a problem on fewer scenarios, or a tree made of separate paths, and price its plan on all."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from smipweb.commands import arguments as shared
from smipweb.commands import figures, terminal
from solverapp.core.analysis.options import EvaluationOptions
from solverapp.core.analysis.reduction import evaluate_reduced, reduce_with, reduced_facts
from solverapp.core.formats.writing import write
from solverapp.core.machine import count_text


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--keep", metavar="N", help="the number of scenarios to keep")
    size.add_argument(
        "--branches", metavar="N,N...", help="on a tree, a node's children in each stage; the last N repeats"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="PATH", help="where to write; its ending tells the format"
    )
    parser.add_argument("--no-evaluate", action="store_true", help="write the problem, and solve nothing")
    figures.add_options(parser, EvaluationOptions)


def run(arguments: Namespace) -> None:
    options = figures.given_options(arguments, EvaluationOptions)
    problem = shared.read_problem(arguments)
    start = shared.read_start(arguments, problem)
    with terminal.cancel_on_interrupt() as cancel:
        reduction = reduce_with(problem, arguments.keep, options, terminal.tell, cancel, arguments.branches)
        write(reduction.problem, arguments.out)
        terminal.tell(f"Wrote {arguments.out}.")
        data = reduction.to_dict() | {"reduced": None, "evaluation": None}
        if not arguments.no_evaluate:
            small, found = evaluate_reduced(
                problem, reduction.problem, start=start, on_message=terminal.tell, cancel=cancel, **options
            )
            data |= {"reduced": reduced_facts(small), "evaluation": found.to_dict()}
    if arguments.json:
        terminal.show_json(data)
        return
    kept, share = count_text(reduction.nodes[-1]), terminal.percent(reduction.relative_distance)
    terminal.show(f"Kept {kept} scenarios, at {share} of the distance that a single one would leave.")
    if problem.stages > 2:
        terminal.show(f"Nodes in each stage: {'; '.join(map(count_text, reduction.nodes))}.")
    terminal.show_warnings([note for note in reduction.problem.warnings if note not in problem.warnings][1:])
    if data["evaluation"]:
        terminal.show(f"On those, the plan promises {terminal.number(small.objective)} ({small.status}).\n")
        figures.show_evaluation(data["evaluation"])
