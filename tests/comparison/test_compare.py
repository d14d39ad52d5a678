import json
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zorun
from tests.helpers import ROOT, command, require, spec_file, tiny, write
from zorun.comparison.table import rounded
from zorun.report.files import write_report

pytestmark = pytest.mark.usefixtures("without_workers")

# Each call is written down, so that the profiles can be worked out without zorun's log.
RECORDED = """
import numpy as np

def loss(x, power):
    value = float(np.sum(np.abs(x - 1) ** power))
    with open("calls", "a") as file:
        print(power, repr(value), file=file)
    return value
"""


@pytest.mark.slow
def test_the_profiles_equal_those_of_the_raw_calls():
    write("sim.py", RECORDED)
    methods, powers, seeds, tolerance = {"MiSTP": "mistp", "CARS": "cars"}, (1, 2), (0, 1), 0.02
    calls = {}
    for label, method in methods.items():
        for seed in seeds:
            problem = {"target": "sim.py:loss", "dim": 3, "args": [{"power": power} for power in powers]}
            spec = {"problem": problem, "method": method, "alpha": 0.05, "x0": "zeros", "checkpoints": 1}
            spec |= {"budget": {"queries": 400}, "seeds": list(seeds[: seed + 1])}
            zorun.run(spec, name=method, plot=False, jobs=1)
            recorded = np.loadtxt("calls")
            Path("calls").unlink()
            # The first two calls of each problem check the cache.
            calls |= {(label, power, seed): recorded[recorded[:, 0] == power, 1][2:] for power in powers}
    expected = {}
    for (label, power, seed), values in calls.items():
        floor = min(each.min() for (_, other, _), each in calls.items() if other == power)
        hits = np.flatnonzero(values <= floor + tolerance * (3 - floor))
        expected[label, power, seed] = hits[0] + 1 if hits.size else np.inf

    found = zorun.compare("results", tolerance=tolerance, write=False)
    assert list(found.solved.columns) == ["problem", "label", "seed", "tolerance", "queries"]
    for row in found.solved.itertuples():
        wanted = expected[row.label, int(row.problem.rstrip("}")[-1]), row.seed]
        assert (np.inf if pd.isna(row.queries) else row.queries) == pytest.approx(wanted, rel=0.01)
    assert np.isfinite(list(expected.values())).sum() >= 6

    for name, x_of in {
        "data-profile": lambda key: expected[key] / 4,
        "performance-profile": lambda key: expected[key] / min(expected[other, *key[1:]] for other in methods),
    }.items():
        for line in found.figures[name].axes[0].lines:
            xs = np.array([x_of(key) for key in expected if key[0] == line.get_label()])
            for x, share in line.get_xydata():
                assert np.mean(xs <= x / 1.011) <= share + 1e-9 <= np.mean(xs <= x * 1.011) + 2e-9


class Jump(NamedTuple):
    """A method that goes to `to`, give or take `spread`, and on to infinity if it `diverges`."""

    to: float
    spread: float = 0.0
    diverges: bool = False

    def step(self, oracle, x, state, at):
        point = np.full(x.size, np.inf if self.diverges and at.t > 1 else self.to + self.spread * at.rng.normal())
        oracle.value(point, at.batch)
        return point


def square(x):
    return x @ x


def jumps(name="made", dims=(1, 2), **methods):
    entries = [{"target": Jump, "label": label, **options} for label, options in methods.items()]
    problem = {"target": square, "dim": list(dims), "x0": 10, "optimum": 0}
    spec = {"problem": problem, "method": entries, "alpha": 1, "seeds": 6, "budget": {"queries": 3}}
    return zorun.run(spec, name=name, plot=False, jobs=1)


NASTY = r"τ_50 & 100% | $x"


@pytest.mark.slow
def test_the_table_and_the_ranks(caplog):
    wild = {"to": 0.0, "diverges": True}
    log = jumps(a={"to": 1, "spread": 0.1}, b={"to": 1, "spread": 0.3}, wild=wild, **{NASTY: {"to": 3}})
    jumps("more", dims=[1], late={"to": 2})
    found = zorun.compare("results", tolerance=0.5)
    assert "late lacks 1 problem (square, dim = 2), so it has no profile or rank" in caplog.text
    table = found.table.set_index("method")
    assert table.loc[["wild", NASTY, "late"], "square, dim = 2"].tolist() == ["6/6 diverged", "18.00", "–"]
    assert found.solved.query("label == 'wild'").queries.isna().all()
    assert found.finals.query("is_best").label.tolist() == ["a", "b"] * 2

    finals = log[log.status == "ok"].drop_duplicates(["label", "seed"], keep="last")
    values = finals[finals.label == "a, dim = 1"].objective
    assert found.finals.iloc[0][["mean", "standard_error"]].tolist() == pytest.approx(
        [values.mean(), stats.sem(values)]
    )
    ranks = found.ranks.set_index("label")
    assert set(ranks.index) == {"a", "b", "wild", NASTY}
    assert ranks["rank"][[NASTY, "wild"]].tolist() == [3, 4]
    assert ranks["rank"]["a"] == pytest.approx(
        2 - np.mean(values.to_numpy() < finals[finals.label == "b, dim = 1"].objective)
    )
    for figure in found.figures.values():
        assert "late" in figure.get_supxlabel()
        assert "late" not in [line.get_label() for line in figure.axes[0].lines]
    assert Path("results/compare/table.md").read_text().count("**") == 8
    for name in ("caption.txt", "table.tex"):
        assert "standard error" in Path("results/compare", name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_table_and_a_figure_fit_a_page_of_two_columns():
    require(shutil.which("pdflatex"), "pdfLaTeX is not installed")
    jumps(dims=range(1, 10), a={"to": 1e-4, "spread": 1e-5}, b={"to": 300, "spread": 1}, **{NASTY: {"to": 3}})
    command("compare", "--width", "page", "--format", "pdf", "--tolerance", 0.1)
    write(
        "page.tex",
        r"""\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\setlength\textwidth{6.75in}
        \begin{document}\begin{table*}\footnotesize\input{results/compare/table}\end{table*}
        \begin{figure*}\includegraphics{results/compare/ranks}\end{figure*}Text\end{document}""",
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "page"], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert r"Overfull \hbox" not in done.stdout


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.0034, "0.123 ± 0.003"),
        (0.123456, 0.00134, "0.1235 ± 0.0013"),
        (-1234.56, 2.2, "-1235 ± 2"),
        (123456.0, 3400.0, "(1.23 ± 0.03)e5"),
        (1.234e-7, 4e-9, "(1.23 ± 0.04)e-7"),
        (-1e-5, 0.3, "0.0 ± 0.3"),
        (2.65899, np.nan, "2.659"),
        (1e-320, 0.0, "1.000e-320"),
        (0.0, 0.0, "0"),
    ],
)
def test_the_digits_suit_the_error(value, error, text):
    assert rounded(value, error).text == text


@pytest.mark.slow
def test_methods_with_one_label_are_told_apart_and_repeated_runs_count_once():
    zorun.run(spec_file("one.yaml", method=["mistp", "sgd"], tau=[5, "n"]), plot=False)
    zorun.run(spec_file("same.yaml", method="sgd", seeds=1), plot=False)
    zorun.run(spec_file("other.yaml", alpha=0.2), plot=False)
    found = zorun.compare("results", write=False)
    assert found.table.columns.tolist() == ["method", "ridge, synthetic"]
    assert sorted(found.table.method) == [
        "MiSTP, τ = 5 (one)",
        "MiSTP, τ = 5 (other)",
        "MiSTP, τ = n",
        "SGD, τ = 5",
        "SGD, τ = n",
    ]
    assert "leave out what uses gradients: SGD, τ = 5; SGD, τ = n" in found.notes[0]
    assert len(found.figures["data-profile"].axes[0].lines) == 3


@pytest.mark.slow
def test_the_report_compares_a_folder_of_several_problems():
    zorun.run(tiny(method=["mistp", "rsgf"], problem={"name": "ridge", "l2": [0, 1]}, alpha=0.01), plot=False)
    command("report")
    page = Path("results/index.html").read_text()
    assert all(text in page for text in ("Data profiles", "Performance profiles", "Ranks", "ridge, synthetic, l2 = 1"))


def test_an_old_folder_and_a_new_one_have_the_same_problems_and_methods():
    shutil.copytree(ROOT / "tests/fixtures/format-2", "results/old")
    alone = zorun.compare("results", write=False).table
    spec = json.loads(Path("results/old/manifest.json").read_bytes())["spec"]
    zorun.run({**spec, "method": [*spec["method"], "cars"]}, name="new", plot=False, jobs=1)
    found = zorun.compare("results", write=False)
    assert found.table.columns.tolist() == alone.columns.tolist()
    # If this processor rounds in another way, the runs are no repeats, and the labels name their experiments.
    assert {label.partition(" (")[0] for label in found.ranks.label} == {*alone.method, "CARS"}


def test_the_problems_of_two_versions_differ_by_a_bound_of_zero(monkeypatch):
    for version, lowers in (("0.3.0", [0]), ("0.4.0", [None, 0])):
        monkeypatch.setattr("zorun.store.provenance.__version__", version)
        problem = {"name": "function", "f": "sphere", "dim": 2, "x0": 1, "lower": lowers}
        zorun.run(tiny(dataset=None, tau=1, problem=problem), name=version, plot=False)
    manifest = Path("results/0.3.0/manifest.json")
    manifest.write_text(manifest.read_text().replace('"problem_key": "', '"problem_key": "old'))
    finals = zorun.compare("results", write=False).finals
    assert (finals["problem"].nunique(), len(finals)) == (2, 2)


@pytest.mark.parametrize(("last_label", "problems"), [(3, 1), (4, 2)])
def test_two_versions_know_a_data_file_by_its_content(last_label, problems, monkeypatch):
    for version, label, seeds in (("0.3.0", 3, [0]), ("0.4.0", last_label, [1])):
        monkeypatch.setattr("zorun.store.provenance.__version__", version)
        Path(version).mkdir()
        Path(version, "rows.csv").write_text(f"a,y\n1,1\n2,2\n3,{label}\n")
        zorun.run(tiny(dataset={"path": f"{version}/rows.csv"}, tau=1, seeds=seeds), name=version, plot=False)
    manifest = Path("results/0.3.0/manifest.json")
    manifest.write_text(manifest.read_text().replace('"problem_key": "', '"problem_key": "old'))
    assert zorun.compare("results", write=False).finals["problem"].nunique() == problems


def test_format_1_and_bad_input():
    shutil.copytree(ROOT / "tests/fixtures/format-1", "old")
    assert zorun.compare("old", write=False).table.shape[1] == 2
    for settings, fault in (({"tolerance": 2}, "between 0 and 1"), ({"metric": "gapp"}, "did you mean 'gap'")):
        with pytest.raises(zorun.InputError, match=fault):
            zorun.compare("old", **settings)


@pytest.mark.slow
def test_a_suite_in_which_nothing_works_is_still_compared_and_reported():
    def broken(x):
        raise RuntimeError("no")

    spec = {"problem": {"target": broken, "dim": [1, 2]}, "method": ["mistp", "scipy"], "alpha": 1, "seeds": 2}
    zorun.run({**spec, "budget": {"queries": 9}}, name="made", plot=False, jobs=1)
    found = zorun.compare("results", tolerance=0.1)
    assert set(found.table.iloc[:, 1:].to_numpy().ravel()) == {"2/2 failed"}
    assert found.solved.queries.isna().all()
    assert found.ranks["rank"].tolist() == [1.5, 1.5]
    write_report(Path("results"))
    assert "2/2 failed" in Path("results/index.html").read_text()
