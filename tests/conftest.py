import os
from contextlib import ExitStack

import pytest

from tests.harness import RedisServer, Service

# Before NumPy loads: tests run side by side, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A running `macrofit serve` with two workers and no keys, shared by all tests."""
    with Service(tmp_path_factory.mktemp("service"), schedule_poll_seconds=0.5) as running:
        yield running


@pytest.fixture
def running():
    """`running(program)` starts a program of tests/harness.py, and stops it after the test."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def start_service(tmp_path_factory, running):
    """`start_service(**settings)` runs a service for this test alone; `workers=0` runs no job."""

    def start(**settings):
        light = {"warm_up": False, "scheduler": False}
        return running(Service(tmp_path_factory.mktemp("service"), **light | settings))

    return start


@pytest.fixture
def redis_url(tmp_path_factory, running):
    """An empty server for this test alone."""
    return running(RedisServer(tmp_path_factory.mktemp("redis"))).url
