"""The command and environment of each kind of process."""

import os
import sys
import tempfile
from collections.abc import Sequence
from importlib.resources import files

from macrofit_service.processes.supervisor import Child
from macrofit_worker.settings import Settings

# Small matrices gain nothing from threads, and one thread always sums in the same order.
_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def role_command(role: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", "macrofit_service.processes", role, *map(str, arguments)]


def child(role: str, settings: Settings, descriptors: Sequence[int] = ()) -> Child:
    environment = settings.environment() | numerical_environment()
    # Celery's warning about root concerns pickled messages, which it is told to refuse.
    environment["PYTHONWARNINGS"] = "ignore:You're running the worker with superuser"
    environment["OBJC_DISABLE_INITIALIZE_FORK_SAFETY"] = "YES"
    return Child(role, role_command(role, *descriptors), environment, descriptors)


def worker_children(settings: Settings) -> list[Child]:
    return [child("compute", settings), child("errands", settings)] if settings.workers else []


def numerical_environment() -> dict[str, str]:
    """What must be set before NumPy, numba and Matplotlib load."""
    environment = dict.fromkeys(_ONE_THREAD, "1")
    # numba caches beside the source, or else under the home directory, or else fails.
    places = (str(files("macrofit")), os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~"))
    if "NUMBA_CACHE_DIR" not in os.environ and not any(os.access(p, os.W_OK) for p in places):
        environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="macrofit-kernels-")
    return environment
