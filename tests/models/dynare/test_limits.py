import random
import re

import pytest

from macrofit.models.dynare import read_mod
from macrofit.schemas import limits
from macrofit.schemas.errors import MacrofitError
from tests.models.dynare.support import autoregression, close, refusal, response

DEEP = limits.MAX_NESTING + 1
TOO_LARGE = {
    "long range": ("@#for i in 1:1e12\n@#endfor", "macro_limit"),
    "nested loops": ("@#for i in 1:2000\n" * 4 + "@#endfor\n" * 4, "macro_limit"),
    "doubled string": (
        '@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor',
        "macro_limit",
    ),
    "doubled array": (
        "@#define s = [1]\n@#for i in 1:99\n@#define s = [s, s]\n@#endfor",
        "macro_limit",
    ),
    "endless function": ("@#define f(x) = f(x)\n@{f(1)}", "macro_limit"),
    "long output": ("@#for i in 1:9000\n//" + "x" * 1000 + "\n@#endfor", "macro_limit"),
    "deep directives": ("@#if 1\n" * DEEP, "too_deeply_nested"),
    "deep macro": ("@{" + "[" * 5000, "too_deeply_nested"),
    "deep value": ("rho = " + "exp(" * DEEP + "1", "too_deeply_nested"),
    "deep blocks": ("if 1\n" * DEEP, "too_deeply_nested"),
    "endless eval": ("s = 'eval(s)';\neval(s)", "too_deeply_nested"),
    "lines": ("\n" * limits.MAX_MODEL_LINES, "model_too_large"),
    "statements": ("a=1;" * (limits.MAX_STATEMENTS + 1), "model_too_large"),
    "tokens": (";" * limits.MAX_MODEL_TOKENS, "model_too_large"),
    "variables": (
        "var " + " ".join(f"x{k}" for k in range(limits.MAX_VARIABLES)) + ";",
        "model_too_large",
    ),
    "nested differences": (
        "model; y = " + "diff(" * 60 + "e" + ")" * 60 + "; end;",
        "model_too_large",
    ),
}


@pytest.mark.timeout(60)
@pytest.mark.parametrize("name", TOO_LARGE)
def test_past_a_limit_the_file_is_refused(name):
    lines, code = TOO_LARGE[name]
    assert refusal(autoregression(lines)).code == code


def test_includes_count_toward_the_size_and_cannot_recur():
    source = autoregression('@#include "a"')
    assert refusal(source, includes={"a": '@#include "a"'}).code == "macro_limit"
    with pytest.raises(MacrofitError, match="longer than"):
        read_mod(source, {"a": " " * limits.MAX_MODEL_CHARACTERS})


def test_nested_locals_and_long_sums_cost_only_their_length():
    doubling = "".join(f"# k{n + 1} = (k{n} + k{n}) / 2;" for n in range(300))
    source = autoregression(
        equation=f"# k0 = y(-1); {doubling} y = rho*k300" + " + e/2000" * 2000 + ";"
    )
    assert response(source) == close([1, 0.5, 0.25, 0.125])


EVERYTHING = r"""
@#define lands = ["a", "b"]
@#define half(x) = x / 2
var g ${g}$ (long_name='growth'); varexo e u; varexo_det d; parameters rho s (constraint='s > 0');
trend_var(growth_factor=g) A; var(deflator=A) k; predetermined_variables k;
@#for c in [n for n in lands when n != "z"]
  @#if c == "a" || length(lands) > 1
    var y_@{c};
  @#endif
@#endfor
v = [1 2; 3 4]'; p.h = sum(v(:, end)) / 14; w = {'rho', 's'}; % comment
rho = @{half(1)}; s = p.h;
for n = 1:2
  if n > 1 && exist('v', 'var'), set_param_value(w{n}, 0.3); else M_.params(n) = 0.4; end
end
switch numel(v), case 4, eval('q = 1;'); otherwise, load other; end
verbatim; z = zeros(2); z(1, :) = 1:2; end;
model(linear); /* comment */
  # m = rho*log(g(-1));
  [name='g'] log(g) = m + e + d;
  k(+1) = s*k + A;
  [dynamic] y_a = EXPECTATION(-1)(y_b(+1)) + diff(u) + adl(e, 'c', [1:2]);
  [static] y_a = 0;
  y_b = steady_state(g) * normcdf(e, 0, 1);
end;
model_replace('g'); g = exp(m + e); end;
initval; g = 1; k = g/(1 - s); end;
steady_state_model; t = 1; g = t; [r, o] = own(t); end;
homotopy_setup; rho, 0.1, 0.2; end; steady(homotopy_mode=1);
shocks; var e; stderr rho; var u = 1; corr e, u = 0.1; var d; periods 1; values 2; end;
Sigma_e = [1 0; 1];
estimated_params; rho, 0.5, 0, 1, beta_pdf, 0.5, 0.1; stderr e, uniform_pdf, , , 0, 1; end;
varobs g; stoch_simul(order=1, irf=(1)) g; disp(1)
"""
ODDITIES = [
    *"()[]{};,:=#@$'\"%\\\n\t.^é\x00²",
    "/*",
    "...",
    "@{",
    "@#",
    "end",
    "1e999",
    "0",
    "-1",
    "[]",
    "''",
]


def mutated(generator, pieces):
    pieces = list(pieces)
    for _ in range(generator.choice([1, 1, 2, 5])):
        at, other = generator.randrange(len(pieces)), generator.choice(pieces)
        odd = generator.choice(ODDITIES)
        pieces[at : at + 1] = generator.choice(
            [[], [other], [odd], [other, pieces[at]], [odd, pieces[at]]]
        )
    return "".join(
        pieces[: generator.randrange(len(pieces))] if generator.random() < 0.05 else pieces
    )


@pytest.mark.timeout(120)
def test_a_damaged_file_ends_in_a_model_or_a_located_error():
    assert read_mod(EVERYTHING).variables[:4] == ("g", "k", "y_a", "y_b")
    generator, pieces = random.Random(2007), re.findall(r"\w+|\s+|.", EVERYTHING)
    models = errors = 0
    for _ in range(800):
        source = mutated(generator, pieces)
        try:
            system = read_mod(source)
        except MacrofitError as error:
            located = error.line, error.column, error.excerpt
        else:
            assert len(system.equations) == len(system.variables), source
            models += 1
            continue
        assert None not in located, source
        assert 1 <= located[0] <= source.count("\n") + 1, source
        errors += 1
    assert min(models, errors) > 100
