"""The service that a command talks to."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from macrofit_client import Client, ProblemError, WaitTimeout


def connect(arguments: Namespace) -> Client:
    """To the service that is named, or else to where `macrofit serve` listens by default."""
    return Client(arguments.url)


def is_private(arguments: Namespace) -> bool:
    return not (arguments.url or os.environ.get("MACROFIT_URL"))


@contextmanager
def connect_or_start(arguments: Namespace) -> Iterator[Client]:
    """To the service that is named, or else to a private one."""
    if not is_private(arguments):
        with connect(arguments) as client:
            yield client
        return
    from macrofit_service.processes import private_service

    if sys.stderr.isatty() and not getattr(arguments, "quiet", False):
        print("Starting a private service (MACROFIT_URL names a running one).", file=sys.stderr)
    with private_service() as url, Client(url, api_key="") as client:
        try:
            yield client
        except ProblemError as error:
            if error.code == "unknown_dataset":
                hint = (
                    "A private service has only the bundled sets: name a file, or set MACROFIT_URL."
                )
                error.problem["hint"] = f"{error.hint or ''} {hint}".strip()
            raise
        except WaitTimeout as late:
            raise WaitTimeout(f"{late} It ends with the private service.", late.id) from None
