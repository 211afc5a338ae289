"""Figures: a worker draws one at first request, and it is kept with the result."""

from typing import Literal

from macrofit.schemas.errors import MacrofitError, Problem, did_you_mean
from macrofit_worker.store.database import Database
from macrofit_worker.store.jobs import Jobs

_PATIENCE_SECONDS = 60


class Figures:
    def __init__(self, database: Database, jobs: Jobs) -> None:
        self._database = database
        self._jobs = jobs

    async def get(self, team: str, id: str, name: str, format: Literal["png", "svg"]) -> bytes:
        names = [figure.name for figure in (await self._jobs.head(team, id)).figures]
        if name not in names:
            detail, hint = f"The result has no figure '{name[:80]}'.", did_you_mean(name, names)
            raise MacrofitError("unknown_figure", detail, hint=hint, status=404)
        file = f"{name}.{format}"

        async def look() -> list[bytes]:
            return list(await self._database.manage("figure", job=id, file=file))

        state, content = await self._database.notices.wait(
            f"{id}/{file}", _PATIENCE_SECONDS, look, lambda answer: answer[0] != b"waiting"
        )
        if state == b"waiting":
            detail = "No worker was free to draw the figure."
            raise MacrofitError("no_worker", detail, hint="Try again shortly.", status=503)
        if state == b"problem":
            problem = Problem.model_validate_json(content)
            raise MacrofitError(
                problem.code, problem.detail, hint=problem.hint, status=problem.status
            )
        return content
