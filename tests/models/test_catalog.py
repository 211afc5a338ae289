import subprocess
import sys

import numpy as np
import pytest

from macrofit.models import catalog
from tests.models.support import dynare, load, refusal

LINEAR = [entry for entry in catalog.entries() if entry.type == "dynare"]


@pytest.mark.parametrize("entry", LINEAR, ids=lambda entry: entry.name)
def test_an_entry_describes_the_file_that_users_can_send(entry):
    model = dynare(entry.source)
    assert (list(model.variables), entry.shocks) == (entry.variables, ["e"])
    assert entry.parameters | {"stderr e": entry.parameters["sigma"]} == pytest.approx(
        model.parameters()
    )
    assert "(19" in entry.reference
    assert not model.warnings
    bundled = load(type="catalog", name=entry.name).solve()
    assert np.array_equal(bundled.responses(4), model.solve().responses(4))


def test_king_plosser_rebelo_has_the_published_root():
    space = load(type="catalog", name="kpr_rbc").solve(["n"]).stationary_part()
    assert np.abs(np.linalg.eigvals(space.transition)).max() == pytest.approx(0.953, abs=5e-4)


def test_cattle_consumption_is_the_papers_arma():
    phi1 = np.roots([1, -0.9, 0, -0.85]).real.max()
    z = np.exp(-1j * np.linspace(0, 3, 5))
    gain = (1 - phi1 * z) / ((1 - z / (0.909 * phi1)) * (1 - 0.6 * z))
    spectrum = load(type="catalog", name="rms_cattle").solve(["c"]).spectrum(np.linspace(0, 3, 5))
    np.testing.assert_allclose(spectrum.ravel(), np.abs(gain) ** 2 / (2 * np.pi))


def test_unknown_and_control_entries_are_refused():
    assert refusal(load, type="catalog", name="kpr").hint == "Did you mean 'kpr_rbc'?"
    assert refusal(load, type="catalog", name="../load").code == "unknown_model"
    assert refusal(load, type="catalog", name="chow_rbc").code == "unsupported_model"


def test_the_listing_needs_no_compiler():
    code = (
        "import sys, macrofit.models.catalog as c; print(len(c.entries()), 'numba' in sys.modules)"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == ["6", "False"]
