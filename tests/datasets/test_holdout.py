from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss

import zorun
from tests.helpers import CLASSES, command, curves_of, finished, setup_of, spec_file, table_of, tiny
from zorun.datasets.dataset import dense

SHARES = {"validation": 0.1, "test": 0.2}


def table(change=lambda rows: None):
    """A file of 50 rows, whose label is the row's number."""
    rows = np.c_[np.random.default_rng(0).normal(size=(50, 3)), np.arange(50)]
    change(rows)
    np.savetxt("t.csv", rows, delimiter=",", header="a,b,c,y", comments="")
    return {"path": "t.csv", "target": "y"}


def data_of(dataset):
    return curves_of(dataset=dataset)[0].data


def test_the_parts_divide_the_rows_by_the_seed():
    data = data_of({**table(), **SHARES})
    parts = [part.labels.tolist() for part in (data.train, data.validation, data.test)]
    assert list(map(len, parts)) == [35, 5, 10]
    assert sorted(np.concatenate(parts)) == list(range(50))
    assert data_of({**table(), "test": "1/5"}).test.labels.tolist() == parts[2]
    assert data_of({**table(), **SHARES, "split_seed": 1}).test.labels.tolist() != parts[2]
    assert data.test.locate(0) == f"t.csv:{parts[2][0] + 2:.0f}"


def test_held_out_rows_reach_neither_training_nor_scaling_nor_the_optimum():
    options = {**SHARES, "scale": "standard"}
    held_out = np.concatenate([part.labels for part in data_of({**table(), **options}).held_out.values()]).astype(int)

    def spoil(rows):
        rows[held_out] *= 1000

    clean = zorun.run(tiny(dataset={**table(), **options}), plot=False)
    spoilt = zorun.run(tiny(dataset={**table(spoil), **options}), plot=False)
    pd.testing.assert_frame_equal(clean[["objective", "gap"]], spoilt[["objective", "gap"]], check_exact=True)
    assert (spoilt[["validation_loss", "test_loss"]] > 100 * clean[["validation_loss", "test_loss"]]).all(axis=None)


def test_the_losses_of_ridge_leave_out_the_penalty():
    changes = {"problem": {"name": "ridge", "l2": 0.5}, "method": "gd", "tau": "n", "budget": {"iterations": 300}}
    (curve,) = curves_of(dataset={**table(), **SHARES}, alpha="1/L", **changes)
    data, last = curve.data, table_of(finished(curve.first)).iloc[-1]
    model = Ridge(0.5 * 35, fit_intercept=False).fit(data.train.features, data.train.labels)
    for name, part in data.held_out.items():
        assert last[f"{name}_loss"] == pytest.approx(np.mean((model.predict(part.features) - part.labels) ** 2) / 2)
    assert "test_error" not in last


@pytest.mark.parametrize("problem", [{"name": "logistic", "scale": 1}, {"name": "mlp", "hidden": []}])
def test_a_classifier_has_a_loss_and_an_error(problem):
    (curve,) = curves_of(dataset={**CLASSES, **SHARES}, problem=problem)
    run = finished(curve.first)
    x = run.point
    weights, bias = (x[1:], x[0]) if problem["name"] == "logistic" else (x[1:-2:2] - x[:-2:2], x[-1] - x[-2])
    for name, part in curve.data.held_out.items():
        scores, last = dense(part.features) @ weights + bias, table_of(run).iloc[-1]
        assert last[f"{name}_loss"] == pytest.approx(log_loss(part.labels, 1 / (1 + np.exp(-scores))), rel=1e-4)
        assert last[f"{name}_error"] == pytest.approx(np.mean(np.sign(scores) != part.labels))


def test_a_test_file_may_go_with_a_share_for_validation():
    dataset = table()
    Path("2024").write_bytes(Path("t.csv").read_bytes())
    Path("s.yaml").write_text(
        f"dataset: {{path: {dataset['path']}, test: 2024, validation: 0.5, format: csv}}\n"
        "problem: ridge\nmethod: mistp\nbudget: {epochs: 1}\n"
    )
    data = zorun.spec.expand.expand(zorun.spec.load.load_spec("s.yaml"))[0].data
    assert [len(part.labels) for part in (data.train, data.validation, data.test)] == [25, 25, 50]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"validation": 0.5, "test": 0.5}, "validation.*leaves no row to train on"),
        ({"validation": 0.001}, "is less than one row"),
        ({"validation": 10}, "must be less than 1"),
        ({"test": 20}, "must be less than 1"),
    ],
)
def test_a_bad_share_is_refused(options, message):
    with pytest.raises(zorun.InputError, match=message):
        setup_of(dataset={**table(), **options})


@pytest.mark.slow
def test_the_search_tunes_on_the_validation_rows():
    dataset = {"name": "synthetic", "n": 60, "d": 25, "noise": 100, "validation": 0.5}
    best = {}
    for metric in ("objective", "validation_loss"):
        search = {"metric": metric, "grid": [1e-4, 1e-2], "extend": 0}
        changes = {"method": "gd", "tau": "n", "x0": "zeros", "budget": {"iterations": 2000}, "alpha": None}
        command("grid-search", spec_file(dataset=dataset, search=search, **changes), "--no-plot")
        best[metric] = pd.read_csv("results/spec/search/best.csv")["alpha"].item()
    # The longer steps fit the noise.
    assert best == {"objective": 1e-2, "validation_loss": 1e-4}
