"""The five papers' figures, computed by macrofit, as the Markdown tables of docs/papers.md.

    python benchmarks/papers.py FOLDER [watson] [cattle] [output] [sargent] [chow]

FOLDER holds the four CSV files that docs/papers.md describes. Each cell is "paper / ours".
"""

import argparse
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import macrofit
from macrofit import Result

EXAMPLES = Path(__file__).parent.parent / "examples"


def run(analysis: str, name: str, data: dict[str, Any] | None, **options: Any) -> Result:
    model = {"type": "catalog", "name": name, "parameters": options.pop("parameters", {})}
    request = {"analysis": analysis, "model": model, "data": data, "options": options, "seed": 1}
    return macrofit.run(request)


def cells(result: Result, table: str, column: str, **where: Any) -> list[Any]:
    return [row[column] for row in result.tables[table] if where.items() <= row.items()]


def beside(printed: str, ours: Iterable[float | None], form: str = ".3f") -> list[str]:
    """`printed` holds the paper's figures, with "-" where it has none."""
    shown = ["-" if value is None else format(value, form) for value in ours]
    return [f"{paper} / {own}" for paper, own in zip(printed.split(), shown, strict=True)]


def show(header: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for line in lines:
        print("| " + " | ".join(line) + " |")
    print(flush=True)


WATSON_VIEWS = {
    "differences": {},
    "HP levels": {"cumulate": True, "hp": 1600},
    "6-32 quarters": {"cumulate": True, "periods": [6, 32]},
}
WATSON_TABLE_2 = {
    1.0: [".52 .66 .29 .78", ".43 .53 .40 .73", ".43 .51 .42 .72"],
    0.98: [".52 .69 .21 .74", ".40 .58 .29 .64", ".38 .56 .30 .63"],
    0.95: [".53 .71 .18 .73", ".37 .63 .21 .58", ".35 .61 .22 .56"],
    0.9: [".54 .74 .20 .75", ".36 .67 .17 .55", ".33 .66 .17 .52"],
}
WATSON_TABLE_1 = {
    "dq": ".26 .78 - .81",
    "dc": ".75 .21 - .92",
    "di": "- - - .81",
    "dn": "- 1.00 - .50",
}


def watson(folder: Path) -> None:
    columns = {"dq": "log_y", "dc": "log_c", "di": "log_i", "dn": "log_n_hoanbs"}
    labels = dict(zip(columns, ["output", "consumption", "investment", "employment"], strict=True))
    data = {"csv": (folder / "watson1993_percapita_logs.csv").read_text(), "start": "1950Q1"}
    data["series"] = {name: f"diff({column})" for name, column in columns.items()}
    options = {
        "spectrum": {
            "method": "var",
            "lags": 6,
            "cointegrated": ["dq", "dc", "di"],
            "in_levels": ["dn"],
        },
        "weights": {"equal": "equal"} | {name: {name: 1} for name in columns},
        "views": WATSON_VIEWS,
    }
    results = {
        rho: run(
            "watson", "kpr_rbc", data, parameters={"rho_a": rho}, draws=1000 * (rho == 1), **options
        )
        for rho in WATSON_TABLE_2
    }
    lines = [
        [
            view,
            f"{rho:g}",
            *beside(
                printed[place], cells(results[rho], "rmsae", "value", weighting="equal", view=view)
            ),
        ]
        for place, view in enumerate(WATSON_VIEWS)
        for rho, printed in WATSON_TABLE_2.items()
    ]
    errors = cells(results[1], "rmsae", "std_error", weighting="equal", view="differences")
    lines.append(["differences: standard error", "1", *beside(".04 .06 .06 .04", errors)])
    show(["Equal weights", "rho_a", *labels.values()], lines)
    lines = [
        [
            labels[name],
            *beside(
                printed, cells(results[1], "rmsae", "value", weighting=name, view="differences")
            ),
        ]
        for name, printed in WATSON_TABLE_1.items()
    ]
    show(["Differences, all weight on", *labels.values()], lines)


CATTLE_TABLE_1 = {
    "logs, linear trend": ("detrend(log({}))", ".72 .80 .07 .72", ".06 .24 .05 .14"),
    "logs, kink in 1930": ("detrend(log({}), 1930)", ".72 .79 .07 .52", ".06 .23 .05 .27"),
    "logs, HP filter": ("hp(log({}), 100)", ".73 - .09 .20", ".06 .23 .08 .23"),
    "head of cattle, kink in 1930": ("detrend({} / 1000, 1930)", "- - - -", "- - - -"),
}


def cattle(folder: Path) -> None:
    text = (folder / "us_cattle_annual_1867_2023.csv").read_text()
    free = {"beta": [0.5, 0.999], "g": [0.3, 1], "delta": [0, 0.5], "rho": [0, 0.99]}
    options = {"periods": [4, 34], "univariate": True, "replications": 200}
    lines = []
    for label, (form, estimates, errors) in CATTLE_TABLE_1.items():
        # Million pounds of beef to thousand head, at 500 pounds each.
        series = {"c": form.format("2 * beef_consumption"), "y": form.format("stock_all")}
        data = {"csv": text, "series": series, "start": "1909", "end": "1990"}
        result = run("estimate", "rms_cattle", data, free=free | {"sigma": [0.001, 10]}, **options)
        for name, printed, column in (
            (label, estimates, "estimate"),
            ("bootstrap s.e.", errors, "std_error"),
        ):
            lines.append([name, *beside(printed, cells(result, "parameters", column)[:4], ".2f")])
    show(["Periods of 4 to 34 years", *free], lines)


RBC_FREE = {"theta": [0.05, 0.95], "delta": [0.0, 0.999], "sigma": [0.001, 0.05]}
BUILD_FREE = {"phi1": [0, 1], "phi2": [0, 1], "phi3": [0, 1], "sigma": [0.001, 0.05]}
OUTPUT_TABLE_1 = {
    "high: 2 to 4 quarters": ([2, 4], ".25 .99 .0126"),
    "business cycle: 4 to 32": ([4, 32], ".51 .99 .0170"),
    "low: 32 and more": ([32, None], ".15 0 .0100"),
    "all": (None, ".37 .73 .0144"),
}
OUTPUT_RATIOS = {"statistic": "9.6 26.1 37.3 8.5", "statistic_in_band": "3.7 2.3 -.2 8.5"}
OUTPUT_TESTS = {
    "RBC, only sigma free": ("cv_rbc", {"sigma": RBC_FREE["sigma"]}, "<25 12 .015"),
    "RBC": ("cv_rbc", RBC_FREE, "8.5 - -"),
    "time to build": ("cv_time_to_build", BUILD_FREE, "<10 9 .35"),
}


def output(folder: Path) -> None:
    data = {
        "csv": (folder / "cv1999_gdp_vintages.csv").read_text(),
        "start": "1955Q3",
        "end": "1997Q1",
    }
    data["series"] = {"dy": "diff(log(gdp_v1997Q2))"}

    def fit(name: str, **options: Any) -> list[float]:
        result = run("estimate", name, data, include_zero=True, optimizer="annealing", **options)
        return cells(result, "parameters", "estimate")

    lines = [
        [label, *beside(printed, fit("cv_rbc", free=RBC_FREE, periods=band), ".3g")]
        for label, (band, printed) in OUTPUT_TABLE_1.items()
    ]
    show(["Periods fitted", *RBC_FREE], lines)
    weights = fit("cv_time_to_build", free=BUILD_FREE)[:3]
    line = ["time to build", *beside(".01 .28 .48 .23", [*weights, 1 - sum(weights)], ".2f")]
    show(["", "phi1", "phi2", "phi3", "phi4"], [line])
    lines = []
    for label, (name, free, printed) in OUTPUT_TESTS.items():
        result = run("lr_test", name, data, free=free, benchmark={"type": "arma", "ar": 4, "ma": 8})
        figures = [
            cells(result, "test", each)[0] for each in ("statistic", "df", "nominal_p_value")
        ]
        best = max(cells(result, "benchmark_optima", "log_likelihood"))
        inside = max(cells(result, "benchmark_optima", "log_likelihood", at_bound=False))
        interior = f"{figures[0] - 2 * (best - inside):.1f}"
        lines.append([label, *beside(printed, figures, ".3g"), interior])
    header = ["statistic", "degrees of freedom", "chi-square tail", "statistic, interior optimum"]
    show(["Against an ARMA(4,8)", *header], lines)
    _output_ratios(data)


def _output_ratios(data: dict[str, Any]) -> None:
    bands = {label: band or [2, None] for label, (band, _) in OUTPUT_TABLE_1.items()}
    options = {"free": RBC_FREE, "bands": bands, "include_zero": True}
    columns = []
    for bound in (0.98, 0.85):
        benchmark = {"type": "arma", "ar": 4, "ma": 8, "max_root": bound}
        result = run("lr_test", "cv_rbc", data, benchmark=benchmark, **options)
        for column, printed in OUTPUT_RATIOS.items():
            columns.append(beside(printed, cells(result, "band_tests", column), ".1f"))
    header = ["statistic", "within the band", "statistic, roots to 0.85", "within the band"]
    show(["Periods fitted", *header], zip(bands, *columns, strict=True))


def sargent(_: Path) -> None:
    result = macrofit.run(json.loads((EXAMPLES / "measurement_accelerator.json").read_text()))
    names = ["y", "c", "dk"]

    def each(table: str, column: str, key: str, **where: Any) -> list[float]:
        return [cells(result, table, column, **{key: name}, **where)[0] for name in names]

    def diagonal(agency: str) -> list[float]:
        return cells(result, "innovation_covariance", "value", agency=agency)[::4]

    def from_y(agency: str) -> list[float]:
        where = {"agency": agency, "innovation": "y", "steps": 20}
        return each("variance_decomposition", "variance", "variable", **where)

    def response(agency: str, kind: str, horizon: int) -> list[float]:
        return each("wold", kind, "variable", agency=agency, innovation="y", horizon=horizon)

    def correlation(kind: str) -> list[float]:
        return each("correlations", "correlation", "variable", first="true", second=kind)

    figures = {
        "2: true response on impact": (
            "1.00 .0476 .9524",
            each("true_responses", "value", "variable", horizon=0),
        ),
        "3A: variance due to y, 20 steps": ("1.0495 .0452 .9036", from_y("classical")),
        "3D: innovation variance": ("1.0057 .0047 1.3718", diagonal("classical")),
        "4A: response to y at lag 1": (".0578 .0134 -.2809", response("classical", "plain", 1)),
        "5A: variance due to y, 20 steps": ("1.0375 .0452 .9019", from_y("filtering")),
        "5D: innovation variance": (".9945 .0023 .9019", diagonal("filtering")),
        "6A: response to y on impact": (
            ".9973 .0476 .9497",
            response("filtering", "orthogonal", 0),
        ),
        "7: correlation, true and measured": (".9972 .9092 .8058", correlation("measured")),
        "7: correlation, true and filtered": (".9973 .9966 .9974", correlation("filtered")),
    }
    show(["Table", *names], ([label, *beside(*pair, ".4f")] for label, pair in figures.items()))
    roots = [
        ("3E", "classical", "2.1614 .2183 .0024", ".4f"),
        ("5E", "filtering", "1.898723 .000009 .000000", ".6f"),
    ]
    lines = [
        [
            f"{table}: {agency}",
            *beside(printed, cells(result, "eigenvalues", "value", agency=agency), form),
        ]
        for table, agency, printed, form in roots
    ]
    show(["Eigenvalues", "first", "second", "third"], lines)


CHOW_FREE = {
    "alpha": [0.3, 0.95],
    "beta": [0.8, 0.999],
    "gamma": [0, 0.02],
    "delta": [0, 0.2],
    "theta": [0.5, 8],
}
CHOW_MEANS = {"log_tfp": 1.5604, "capital": 10.566, "consumption": 1.8147, "hours": 0.22048}
CHOW_SEARCHES = {
    "Method I": ({}, ".7309 .9732 .002636 .02207 2.7948 8.67"),
    "Method II, 19 states": (
        {"method": "local", "group_size": 8},
        ".6368 .8453 .003041 1.8e-9 3.5198 9.38",
    ),
    "Method II, 152 states": ({"method": "local"}, "- - - - - -"),
}
CHOW_RULES = {
    "consumption": ("1.1379 .3809 .007387", "-.1681 .4229 .1251 .990 .0857 .9436"),
    "hours": (".5065 -.1629 -.003159", ".2564 -.4229 .00984 .795 .123 .9681"),
}


def chow(folder: Path) -> None:
    data, terms = (
        {"csv": (folder / "chow1993_states.csv").read_text()},
        ["constant", "log_tfp", "capital"],
    )
    result = run("control", "chow_rbc", None, about=CHOW_MEANS)
    lines = [
        [control, *beside(printed, cells(result, "rule", "value", control=control), ".5g")]
        for control, (printed, _) in CHOW_RULES.items()
    ]
    show(["Rule at the paper's estimates", *terms], lines)
    result = run("control", "chow_rbc", data)
    show(
        ["Unconstrained rule", *terms, "R2", "Durbin-Watson", "own lag"], _chow_regressions(result)
    )
    lines = [
        [
            "at the paper's Method I estimates",
            *[""] * 5,
            *beside("8.67", [_chow_likelihood(result)], ".2f"),
        ]
    ]
    for label, (options, printed) in CHOW_SEARCHES.items():
        result = run("control", "chow_rbc", data, free=CHOW_FREE, **options)
        figures = [*cells(result, "parameters", "estimate"), _chow_likelihood(result)]
        lines.append([label, *beside(printed, figures, ".4g")])
    show(["Estimates", *CHOW_FREE, "-log det / 2"], lines)


def _chow_regressions(result: Result) -> Iterator[list[str]]:
    for control, (_, printed) in CHOW_RULES.items():
        figures = cells(result, "unconstrained", "value", rule="unconstrained", control=control)
        for column in ("r_squared", "durbin_watson"):
            figures += cells(result, "equations", column, rule="unconstrained", equation=control)
        figures += cells(result, "unconstrained", "value", term=f"{control}(-1)")
        yield [control, *beside(printed, figures, ".3g")]


def _chow_likelihood(result: Result) -> float:
    return -cells(result, "fit", "log_determinant")[0] / 2


PAPERS = {each.__name__: each for each in (watson, cattle, output, sargent, chow)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("papers", nargs="*", metavar="paper", help="all five by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - PAPERS.keys():
        parser.error(f"no paper is called {', '.join(sorted(unknown))}")
    for paper in arguments.papers or PAPERS:
        PAPERS[paper](arguments.folder)
