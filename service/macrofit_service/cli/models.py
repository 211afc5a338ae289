"""`macrofit models`."""

from argparse import Namespace
from pathlib import Path

from macrofit_client.inputs import prepare_model
from macrofit_service.cli.connection import connect_or_start
from macrofit_service.cli.terminal import Terminal, answer, pick


def listing(arguments: Namespace) -> int:
    with connect_or_start(arguments) as client:
        models = client.models()
    rows = pick(models, "name", "title", "variables")
    return answer(arguments.json, models, lambda terminal: terminal.table(rows))


def source(arguments: Namespace) -> int:
    with connect_or_start(arguments) as client:
        entry = client.model(arguments.name)
    return answer(arguments.json, entry, lambda _: print(entry["source"].rstrip()))


def inspect(arguments: Namespace) -> int:
    model = prepare_model(arguments.model, Path())
    with connect_or_start(arguments) as client:
        summary = client.inspect_model(model)

    def describe(terminal: Terminal) -> None:
        terminal.facts(*pick([summary], "variables", "shocks", "observables"))
        rows = [{"name": name, "value": value} for name, value in summary["parameters"].items()]
        terminal.table(rows, "parameters")
        for warning in summary["warnings"]:
            terminal.warn(warning["message"])

    return answer(arguments.json, summary, describe)
