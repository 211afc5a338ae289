"""Small inputs with known answers, and what every error must look like."""

import random

from macrofit.schemas.errors import Problem

AR1 = """var y; varexo e; parameters rho;
rho = 0.5;
model;
y = rho * y(-1) + e;
end;
shocks; var e; stderr 1; end;
varobs y;
"""
MODEL = {"type": "dynare", "source": AR1}
SOLVE = {"analysis": "solve", "model": MODEL, "options": {"horizon": 3}}
BROKEN = SOLVE | {"model": MODEL | {"source": AR1.replace("+ e", "+ * e")}}
BATCH = {"request": SOLVE, "grid": {"model.parameters.rho": [0.2, 0.8]}}
SCHEDULE = {"cron": "0 0 1 1 *", "batch": BATCH}


def ar1_rows(count=120, rho=0.5):
    noise, y, rows = random.Random(1), 0.0, []
    for at in range(count):
        y = rho * y + noise.gauss(0, 1)
        rows.append((f"{1980 + at // 4}Q{at % 4 + 1}", round(y, 6)))
    return rows


def ar1_csv(name="y", count=120):
    return f"period,{name}\n" + "".join(f"{period},{y}\n" for period, y in ar1_rows(count))


def refused(answer, status, code):
    """The problem document of an answer that must have this status and code."""
    assert answer.status_code == status, answer.text[:500]
    assert answer.headers["content-type"] == "application/problem+json"
    problem = Problem.model_validate_json(answer.content)
    assert (problem.status, problem.code) == (status, code), problem
    assert ("retry-after" in answer.headers) == (status in (429, 503))
    return problem


def finished(http, request):
    job = http.post("/v1/jobs?wait=60", json=request).json()
    assert job["status"] == "succeeded", job
    return job
