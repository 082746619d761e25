"""Show a problem's sizes and structure, and which algorithms apply."""

from argparse import ArgumentParser, Namespace

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.inspection import inspect
from solverapp.core.machine import count_text


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_settings(parser, shared.SAMPLING)
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    facts = inspect(shared.read_sampled(arguments))
    if arguments.json:
        terminal.show_json(facts)
        return
    count = facts["scenarios"]
    scenarios = "a continuous distribution" if count is None else f"{count_text(count)} scenarios"
    terminal.show(f"{facts['name']}: {facts['sense']}, {facts['stages']} stages, {scenarios}\n")
    header = ["stage", *(key.replace("_", " ") for key in list(facts["stage_sizes"][0])[1:])]
    terminal.show_table([header, *(list(map(str, stage.values())) for stage in facts["stage_sizes"])])
    terminal.show("\n" + "\n".join(facts["structure_notes"]) + "\n")
    terminal.show_table(
        (name, "applies" if verdict["applies"] else f"no: {verdict['reason']}")
        for name, verdict in facts["algorithms"].items()
    )
    if facts["auto"]["algorithm"]:
        terminal.show(f"\nauto: {facts['auto']['reason']}")
    terminal.show_warnings(facts["warnings"])
