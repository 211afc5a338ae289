"""Faults on the way, put between the client and a real service."""

import asyncio
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

import macrofit_client
from macrofit_client import AsyncClient, Client

SOLVE = {"analysis": "solve", "model": "cv_rbc"}


@pytest.fixture
def pauses(monkeypatch):
    """The pauses that a client asks for, in place of the waiting."""
    asked, act = [], Client._act
    monkeypatch.setattr(
        Client,
        "_act",
        lambda self, action: (
            asked.append(action) if isinstance(action, float) else act(self, action)
        ),
    )
    return asked


class Unreliable(httpx.HTTPTransport):
    """Each fault meets one request: "lost" loses the answer, and a response stands in for it."""

    def __init__(self, *faults):
        super().__init__()
        self.faults, self.requests = list(faults), []

    def handle_request(self, request):
        self.requests.append(request)
        fault = self.faults.pop(0) if self.faults else None
        if isinstance(fault, httpx.Response):
            return fault
        if fault == "refused":
            raise httpx.ConnectError("refused")
        answer = super().handle_request(request)
        if fault == "lost":
            answer.read()
            raise httpx.ReadError("reset")
        return answer


def busy(status, after):
    return httpx.Response(status, headers={"Retry-After": after}, json={"code": "busy"})


def test_a_lost_answer_queues_no_second_job(start_service, pauses):
    service, transport = start_service(workers=0), Unreliable("refused", "lost", "lost")
    with Client(service.url, "", transport=transport) as client:
        job = client.submit(SOLVE)
        assert len({request.headers["Idempotency-Key"] for request in transport.requests}) == 1
        assert [each.id for each in client.jobs()] == [job.id]
    assert len(pauses) == 3
    assert 0.1 < pauses[0] < pauses[1] < pauses[2] <= 1


def test_retry_after_is_honoured(service, pauses):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    with Client(service.url, "", transport=Unreliable(busy(429, "7"), busy(503, later))) as client:
        assert client.dataset("us_macro").raw["start"] == "1948Q1"
    assert pauses[0] == 7
    assert 40 < pauses[1] <= 100


@pytest.mark.parametrize(
    ("faults", "error", "sent"),
    [
        (["refused"] * 9, macrofit_client.ConnectionFailed, 3),
        ([busy(429, "1")] * 9, macrofit_client.RateLimited, 3),
        ([busy(503, "3600")], macrofit_client.ServiceUnavailable, 1),
        ([httpx.Response(502, text="<html>")] * 9, macrofit_client.ServiceUnavailable, 3),
        ([httpx.Response(200, text="<html>")], macrofit_client.ConnectionFailed, 1),
    ],
)
def test_retries_end(service, pauses, faults, error, sent):
    transport = Unreliable(*faults)
    with Client(service.url, "", retries=2, transport=transport) as client, pytest.raises(error):
        client.jobs()
    assert len(transport.requests) == sent


def test_an_upload_that_may_have_arrived_is_not_sent_again(service, pauses):
    with Client(service.url, "", transport=Unreliable("refused", "lost")) as client:
        with pytest.raises(macrofit_client.ConnectionFailed):
            client.upload("sent-once", {"x": [1, 2, 4]})
        assert len(client.dataset_versions("sent-once")) == 1
        client.remove_dataset("sent-once")


def test_the_async_client_retries_and_pages_alike():
    answers = [
        busy(503, "0"),
        httpx.Response(200, json={"items": [{"name": "a"}], "next": "more"}),
        httpx.Response(200, json={"items": [{"name": "b"}], "next": None}),
    ]
    cursors = []

    def answer(request):
        cursors.append(request.url.params.get("cursor"))
        return answers.pop(0)

    async def names():
        async with AsyncClient(
            "http://test.invalid", transport=httpx.MockTransport(answer)
        ) as client:
            return [each["name"] for each in await client.datasets()]

    assert (asyncio.run(names()), cursors) == (["a", "b"], [None, None, "more"])
