"""Time and memory to read and solve a large generated model, and a medium-scale one.

    python benchmarks/large_model.py [--variables 400] [MODEL.mod ...]

The large model is nonlinear, with sectors that trade with each other, lags of eight quarters, and
rough `initval` guesses in place of a steady state.
"""

import argparse
import resource
import time
from pathlib import Path
from typing import Any

import macrofit

MEDIUM_SCALE = Path(__file__).parent / "likelihood" / "medium_scale.mod"


def sectors_model(sectors: int) -> str:
    """A growth model with five variables for each sector, and five for the whole economy."""
    return f"""
@#define N = {sectors}
var c n w output growth;
@#for s in 1:N
var y@{{s}} k@{{s}} i@{{s}} h@{{s}} a@{{s}};
varexo e@{{s}};
@#endfor
parameters alpha beta delta psi spillover;
alpha = 0.3; beta = 0.99; delta = 0.025; psi = 2; spillover = 0.1;
model;
@#for s in 1:N
y@{{s}} = exp(a@{{s}}) * k@{{s}}(-1)^alpha * h@{{s}}^(0.85 - alpha)
    * y@{{mod(s, N) + 1}}(-1)^spillover;
k@{{s}} = (1 - delta) * k@{{s}}(-1) + i@{{s}} - (i@{{s}} - delta * k@{{s}}(-1))^2 / k@{{s}}(-1);
1 / (1 - 2 * (i@{{s}} / k@{{s}}(-1) - delta))
    = beta * c / c(+1) * (alpha * y@{{s}}(+1) / k@{{s}} + 1 - delta);
w = (0.85 - alpha) * y@{{s}} / h@{{s}};
a@{{s}} = (0.5 + 0.4 * @{{s / N}}) * a@{{s}}(-1) + e@{{s}};
@#endfor
output = ({" + ".join(f"y{s + 1}" for s in range(sectors))}) / @{{N}};
c = output - ({" + ".join(f"i{s + 1}" for s in range(sectors))}) / @{{N}};
n = ({" + ".join(f"h{s + 1}" for s in range(sectors))}) / @{{N}};
psi * c / (1 - n) = w;
growth = log(output / output(-8));
end;
initval;
c = 1; n = 0.5; w = 1; output = 1;
@#for s in 1:N
y@{{s}} = 1; k@{{s}} = 10; i@{{s}} = 0.2; h@{{s}} = 0.5;
@#endfor
end;
shocks;
@#for s in 1:N
var e@{{s}}; stderr 0.01;
@#endfor
end;
"""


def measure(label: str, source: str, **options: Any) -> None:
    started = time.process_time()
    result = macrofit.run(
        {"analysis": "solve", "model": {"type": "dynare", "source": source}, "options": options}
    )
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    variables, responses = len(result.tables["moments"]), len(result.tables["irf"])
    print(f"{label:28}{variables:>10}{responses:>11,}{seconds:>12.2f}{peak:>10.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=[MEDIUM_SCALE])
    parser.add_argument("--variables", type=int, default=400)
    arguments = parser.parse_args()
    # Loads the kernels, as a worker does when it starts.
    macrofit.run({"analysis": "solve", "model": {"type": "dynare", "source": sectors_model(2)}})
    print(f"{'model':28}{'variables':>10}{'responses':>11}{'CPU seconds':>12}{'peak MB':>10}")
    for path in arguments.files:
        measure(path.stem, path.read_text(encoding="latin-1"))
    source = sectors_model(max(2, arguments.variables // 5 - 1))
    measure("sectors, one shock", source, shocks=["e1"])
    measure("sectors, every shock", source + "// Not the cached text.")


if __name__ == "__main__":
    main()
