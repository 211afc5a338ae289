"""An error as a message and an exit code."""

import json
import sys
from typing import Any

import macrofit_client as client
from macrofit.schemas.errors import MacrofitError
from macrofit_service.cli.exits import Exit
from macrofit_service.cli.terminal import Terminal

_EXITS: dict[type[Exception], Exit] = {
    client.JobFailed: Exit.JOB_FAILED,
    client.JobCancelled: Exit.JOB_FAILED,
    client.AccessDenied: Exit.ACCESS_DENIED,
    client.RateLimited: Exit.UNAVAILABLE,
    client.ServiceUnavailable: Exit.UNAVAILABLE,
}
_NO_SERVICE = "Start one with `macrofit serve`, or set MACROFIT_URL to the address of one."


def explain(fault: Exception, as_json: bool) -> Exit:
    problem, status = _problem(fault)
    if as_json:
        print(json.dumps(problem))
    else:
        Terminal(sys.stderr).problem(problem)
    return status


def _problem(fault: Exception) -> tuple[dict[str, Any], Exit]:
    if isinstance(fault, client.ProblemError):
        return fault.problem, _EXITS.get(type(fault), Exit.REFUSED)
    if isinstance(fault, MacrofitError):
        status = Exit.UNAVAILABLE if fault.status >= 500 else Exit.REFUSED
        return fault.problem().model_dump(mode="json"), status
    if isinstance(fault, client.WaitTimeout):
        return {"code": "timed_out", "detail": str(fault), "id": fault.id}, Exit.TIMED_OUT
    if isinstance(fault, client.ConnectionFailed):
        return {"code": "no_service", "detail": str(fault), "hint": _NO_SERVICE}, Exit.UNAVAILABLE
    if isinstance(fault, client.InputError | OSError):
        return {"code": "invalid_input", "detail": str(fault)}, Exit.USAGE
    raise fault
