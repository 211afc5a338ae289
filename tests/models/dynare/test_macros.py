import pytest

from macrofit.models.dynare.macros.expansion import expand
from tests.models.dynare.support import autoregression, close, refusal, response, warnings


def expanded(source, includes=None, defines=None):
    return " ".join(expand(source, includes or {}, defines or {}).text.text.split())


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("1 + 2 * 3 - 8 / 4 / 2", "6"),
        ("-2^2", "-4"),
        ("1/3", "0.333333333333333"),
        ("1 < 2 && !(2 <= 1) || unset", "true"),
        ('"a" + "b" == "ab"', "true"),
        ('"abcde"[2:4]', "bcd"),
        ("1:2+1", "[1, 2, 3]"),
        ("6:-2.5:-1", "[6, 3.5, 1]"),
        ("3:1", "[]"),
        ("[1, [2, 3]][2][1]", "2"),
        ("[1, 2, 3] - [2] + [5]", "[1, 3, 5]"),
        ("[1, 2] | [2, 3] & [3, 4]", "[1, 2, 3]"),
        ('["a"] * (1:2)^2', "[(a, 1, 1), (a, 1, 2), (a, 2, 1), (a, 2, 2)]"),
        ('"b" in ["a", "b"]', "true"),
        ("[i in 1:6 when mod(i, 3) == 0]", "[3, 6]"),
        ("[i * j for (i, j) in (1:3)^2 when i < j]", "[2, 3, 6]"),
        ('(real) "1.5" + (real) [2]', "3.5"),
        ('(string) (3 + 4) + "x"', "7x"),
        ("(array) (1, 2) + (array) 3", "[1, 2, 3]"),
        ("sum(1:4) + length((1, 2)) + round(2.5) + floor(-0.5) + max(1, 2)", "16"),
        ("[isreal(1), isboolean(1), isempty([]), defined(x)]", "[true, false, true, false]"),
    ],
)
def test_expressions(expression, text):
    assert expanded(f"@{{{expression}}}") == text


def test_conditions_loops_and_functions():
    source = r"""
        @#define flag
        @#define lands = ["us", \\ // goes on
                          "ea", "jp"]
        @#define n = 1
        @#define inner(x) = x + n
        @#define outer(n) = inner(n) * n
        @#for land in lands when land != "ea"
          @# if land == "us" // first
            a_@{land}
          @#elseif flag
            b_@{land}
          @#else
            never @{unset}
          @#endif
        @#endfor
        @#ifndef flag
            never
        @#endif
        @#for (i, j) in [(1, 2), (3, 4)]
            @{i}@{j}
        @#endfor
        @{outer(3)}
        // @#define ignored, @{unset}"""
    assert expanded(source) == "a_us b_jp 12 34 12 // @#define ignored, @{unset}"


def test_a_bracketed_range_in_a_loop_has_its_older_meaning_unless_read_as_an_array():
    assert expanded("@#define lags = [1:3]\n@#for k in lags\n@{k}\n@#endfor") == "1 2 3"
    assert expanded("@#for k in [1:3]\n@{length(k)}\n@#endfor") == "3"


def test_defines_and_first_line_options():
    source = "// --+ options: -Da=1 -Db=2 +--\n@#ifndef c\n@#define c = 3\n@#endif\n@{a}@{b}@{c}"
    assert expanded(source).endswith("123")
    assert expanded(source, defines={"b": "x", "c": [1, "y"]}).endswith("1x[1, y]")


def test_defines_that_cannot_have_their_effect_are_noticed():
    source = autoregression("@#define a = 1\n@#if flag == 1\n@#endif\nrho = 0.5*@{a};")
    found = warnings(source, defines={"a": 2, "flag": True, "typo": 1})
    assert {"define_replaced", "define_unused", "macro_comparison"} <= set(found)
    assert "typo" in found["define_unused"]


def test_includes_nest_and_are_found_by_path_or_by_name():
    includes = {"us/a.mod": '@#include "b.mod"', "us/b.mod": "US", "ea/b.mod": "EA", "c.mod": "C"}
    source = '@#include "./us/a.mod"\n@#includepath "ea"\n@#include "b.mod"\n@#include "../c.mod"'
    assert expanded(source, includes) == "US EA C"


def test_an_include_is_never_read_from_disk(tmp_path):
    (tmp_path / "rho.mod").write_text("rho = 0.5;")
    error = refusal(autoregression(f'@#include "{tmp_path}/rho.mod"'))
    assert (error.code, error.line) == ("missing_include", 2)


def test_a_missing_include_after_the_first_task_is_only_noticed():
    source = autoregression(after='stoch_simul;\n@#include "plots.mod"')
    assert response(source)[1] == close(0.5)
    assert "plots.mod" in warnings(source)["include_skipped"]


def test_errors_are_placed_in_the_file_that_was_written():
    source = autoregression('@#for i in 1:5\na = @{i};\n@#endfor\n@#include "x.mod"\nb = 1 1;')
    error = refusal(source, includes={"x.mod": "\n\nrho = ;"})
    assert (error.pointer, error.line, error.column) == ("/model/includes/x.mod", 3, 7)
    error = refusal(source, includes={"x.mod": "\n\nrho = 1;"})
    assert (error.pointer, error.line, error.excerpt) == ("/model/source", 6, "b = 1 1;")


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        ("@#if 1", "syntax_error"),
        ("@#endfor", "syntax_error"),
        ("@#defin a = 1", "syntax_error"),
        ("@#define a = 'x'", "syntax_error"),
        ("rho = @{1;", "syntax_error"),
        ("rho = @{unset};", "macro_error"),
        ("rho = @{1/0};", "macro_error"),
        ("rho = @{[1][2]};", "macro_error"),
        ('rho = @{1 + "a"};', "macro_error"),
        ('@#error "stop"', "macro_error"),
    ],
)
def test_macro_errors(lines, code):
    error = refusal(autoregression(lines))
    assert (error.code, error.line, error.excerpt) == (code, 2, lines)
