"""A user's folder, and the examples in the docs that run in it."""

import re
import shutil
from importlib import resources
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
GROWTH = {"dq": "diff(log(gdp / pop))", "dc": "diff(log(consumption / pop))"}


def us_frame():
    with (resources.files("macrofit.series") / "data/us_macro.csv").open() as file:
        return pd.read_csv(file, comment="#", index_col="period")


def furnish(folder):
    model = resources.files("macrofit.models") / "catalog/kpr_rbc.mod"
    (folder / "model.mod").write_bytes(model.read_bytes())
    us_frame().to_excel(folder / "data.xlsx")
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found, f"{page} has no {language} example"
    return found
