"""Operations are written once, as generators that yield the calls they need.

The sync and the async client differ only in how they send a call and how they pause.
"""

import json
import random
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from macrofit_client.errors import ConnectionFailed, InputError, ProblemError, refusal

Value = TypeVar("Value")

_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_RETRY_AFTER = 0.25, 8.0, 120.0
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Call:
    """One HTTP request.

    `wait` is how long the service may hold it. A call that is not `repeatable` is sent again only
    if it surely had no effect. A `patient` one is retried long enough to outlast a restart.
    """

    method: str
    path: str
    params: Mapping[str, Any] = field(default_factory=dict)
    content: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    wait: float = 0.0
    repeatable: bool = True
    patient: bool = False


Steps = Generator[Call, httpx.Response, Value]
Actions = Generator[Call | float, Any, Value]
"""Calls to send and seconds to pause for. What either raises is thrown back in."""


def route(*parts: str) -> str:
    if any(part in ("", ".", "..") for part in parts):
        raise InputError("A name or id is empty.")
    return "/v1/" + "/".join(quote(part, safe="@") for part in parts)


def json_call(method: str, path: str, body: Any, key: str | None = None, wait: float = 0) -> Call:
    try:
        content = json.dumps(body, allow_nan=False).encode()
    except (TypeError, ValueError) as fault:
        raise InputError(f"The request cannot be written as JSON: {fault}.") from None
    headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
    return Call(method, path, content=content, headers=headers, wait=wait)


def fetch(call: Call) -> Steps[Any]:
    response = yield call
    try:
        return response.json()
    except ValueError:
        message = f"The answer from {response.url} is not JSON. Is that a macrofit service?"
        raise ConnectionFailed(message) from None


def pages(path: str, limit: int | None = None, **filters: str | None) -> Steps[list[Any]]:
    items: list[Any] = []
    cursor = None
    while limit is None or len(items) < limit:
        size = 100 if limit is None else min(100, limit - len(items))
        page = yield from fetch(Call("GET", path, {**filters, "limit": size, "cursor": cursor}))
        items += page["items"]
        if (cursor := page["next"]) is None:
            break
    return items


def with_retries(steps: Steps[Value], retries: int, url: str) -> Actions[Value]:
    """Run an operation. It sees only good answers; a call's last failure is thrown into it."""
    try:
        call = next(steps)
        while True:
            try:
                response = yield from _persist(call, retries * (3 if call.patient else 1), url)
            except GeneratorExit:
                raise
            except BaseException as fault:
                call = steps.throw(fault)
            else:
                call = steps.send(response)
    except StopIteration as finished:
        return finished.value


def _persist(call: Call, retries: int, url: str) -> Actions[httpx.Response]:
    attempt = 0
    while True:
        pause = min(_FIRST_PAUSE * 2 ** min(attempt, 10), _LONGEST_PAUSE) * random.uniform(0.7, 1)
        attempt += 1
        try:
            response: httpx.Response = yield call
        except httpx.RequestError as fault:
            if attempt > retries or not (call.repeatable or isinstance(fault, _NEVER_SENT)):
                reason = str(fault) or type(fault).__name__
                raise ConnectionFailed(f"No answer from macrofit at {url}: {reason}") from fault
        else:
            if response.is_success:
                return response
            passing = (429, 502, 503, 504) if call.repeatable else (429, 503)
            pause = max(pause, _retry_after(response))
            if (
                attempt > retries
                or response.status_code not in passing
                or pause > _LONGEST_RETRY_AFTER
            ):
                raise _error(response)
        yield pause


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "0")
    try:
        if text.isdecimal():
            return float(text)
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0.0


def _error(response: httpx.Response) -> ProblemError:
    try:
        problem = response.json()
    except ValueError:
        problem = None
    if not isinstance(problem, dict) or "code" not in problem:  # A proxy answered, not macrofit.
        url = response.url.copy_with(query=None)
        detail = f"{url} answered {response.status_code} {response.reason_phrase}."
        problem = {"code": "http_error", "detail": detail}
    return refusal(response.status_code, problem)
