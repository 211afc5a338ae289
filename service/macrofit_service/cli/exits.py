"""The command's exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    DONE = 0
    JOB_FAILED = 1
    USAGE = 2
    REFUSED = 3
    UNAVAILABLE = 4
    ACCESS_DENIED = 5
    TIMED_OUT = 6
    INTERRUPTED = 130
