import csv
import io
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zorun
from tests.helpers import command, hand_made, require, spec_file
from zorun.plotting.files import write_figures
from zorun.report.files import write_report
from zorun.tables.formats import Table, as_csv
from zorun.tables.latex import to_latex

GREEK = "αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩάέήίόύώϊΆΏϑϕϖϱϵµ"
# Latin, Greek, Cyrillic and marks; their extensions, punctuation and symbols; ligatures; mathematical letters.
BLOCKS = [(0, 0x500), (0x1D00, 0x2B00), (0xFB00, 0xFB10), (0xFF00, 0xFF60), (0x1D400, 0x1D800)]


def rows_of(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def compile_tables(*paths):
    require(shutil.which("pdflatex"), "pdflatex is not installed")
    body = "\n\n".join(rf"\input{{{path}}}" for path in paths)
    Path("paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    flags = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "-draftmode"]
    done = subprocess.run(["pdflatex", *flags, "paper.tex"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in Path("paper.log").read_text(errors="replace")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "-1 ± A1+1", "＝1", "-1\n"])
def test_a_formula_is_text_in_a_cell_and_in_a_header(text):
    assert rows_of(as_csv(pd.DataFrame({text: [text]}))) == [[f"'{text}"]] * 2


@pytest.mark.parametrize("text", ["007", "1e3", "1.10", "true", "null", "-0.5", "-1e-05 ± 2e-07", 'a, "b"'])
def test_other_text_is_written_as_it_is(text):
    assert rows_of(as_csv(pd.DataFrame({"label": [text]})))[1] == [text]


@pytest.mark.slow
@given(st.text("=+-@ \t\r\n,\"'a", min_size=1))
def test_no_text_makes_another_row_or_a_formula(text):
    _, (label, number) = rows_of(as_csv(pd.DataFrame({"label": [text], "number": [-1.5]})))
    assert not label.lstrip().startswith(("=", "+", "-", "@"))
    assert number == "-1.5"


def test_text_stays_text_in_each_export():
    table = pd.DataFrame({"label": ["=1+1", "a|b_$5\\ τ"], "value": ["-1.5 ± 2", -3.0]})
    assert as_csv(table) == "label,value\n'=1+1,-1.5 ± 2\na|b_$5\\ τ,-3.0\n"
    assert r"| a\|b\_\$5\\ τ | -3.0 |" in Table(table).markdown()
    assert r"a\textbar{}b\_\$5{\textbackslash} \ensuremath{\tau} & -3.0 \\" in Table(table).latex()


@pytest.mark.slow
def test_the_search_and_the_attack_write_labels_as_text():
    command("grid-search", spec_file(method={"name": "mistp", "label": "=1+1"}), "--no-plot", "--no-extend")
    assert rows_of(Path("results/spec/search/best.csv").read_text())[1][0] == "'=1+1"
    results = hand_made({("=1+1", 1): [1]})
    results.log["least_distortion"] = float("nan")
    write_figures(results, formats=[])
    assert rows_of(Path("made/distortions.csv").read_text())[1] == ["'=1+1", "1", "1.0", "0", "never succeeded"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("β₁ ≠ 2", r"\ensuremath{\beta}\ensuremath{_1} \ensuremath{\neq} 2"),
        ("Richtárik, Wałęsa", r"Richt\'arik, Wa{\l}esa"),
        ("x ∉ ℝ", r"x \ensuremath{\notin} R"),
        ("中🙂", "{[}U+4E2D]{[}U+1F642]"),
        ("--fast", "-{}-fast"),
    ],
)
def test_latex_says_the_same(text, expected):
    assert to_latex(text) == expected


def test_every_greek_letter_is_set():
    assert "U+" not in to_latex(GREEK)


def test_any_character_compiles():
    characters = [chr(point) for first, end in BLOCKS for point in range(first, end)]
    characters += ["中", "한", "🙂", "\ue000"]
    marks = ["\u0302", "\u0328", "\u0302\u0301\u0338"]
    characters += [base + mark for base in "aiØα≤²1 \\[中" for mark in marks]
    cells = ["".join(characters[k : k + 20]) for k in range(0, len(characters), 20)]
    Path("all.tex").write_text(Table(pd.DataFrame({"[1]": [*cells, "[2]", " *", "中" * 500]})).latex(), "ascii")
    compile_tables("all.tex")


@pytest.mark.slow
def test_the_exports_of_a_report_compile():
    claims = [{"says": "‖∇f‖² ≤ ε at η → 0, 中", "test": "between", "high": 1}]
    zorun.run(spec_file(method={"name": "mistp", "label": GREEK}, claims=claims), plot=False)
    write_report(Path("results"), ["tex"])
    compile_tables("results/claims.tex", "results/spec/summary.tex")
