import numpy as np
import pytest
from scipy.special import softmax

from tests.helpers import finished, finished_with_pauses, setup_of, table_of
from zorun.datasets.dataset import dense
from zorun.methods.base import Batch
from zorun.problems.base import Meter
from zorun.problems.neural.mlp import REFRESH, Network


def small(density=0.3, **changes):
    data = {"name": "synthetic", "n": 1100, "d": 30, "density": density, "task": "classification"}
    return setup_of(**{"dataset": data, "problem": {"name": "mlp", "hidden": [8, 6]}, "tau": "n", **changes})


def plain_forward(network, x, rows):
    out, widths = dense(network.features[rows]).astype(float), network.widths
    for k in range(len(widths) - 1):
        size = widths[k] * widths[k + 1]
        weights, biases, x = x[:size], x[size : size + widths[k + 1]], x[size + widths[k + 1] :]
        out = (np.maximum(out, 0) if k else out) @ weights.reshape(widths[k], -1) + biases
    classes = network.classes[rows]
    return -np.log(softmax(out, axis=1)[np.arange(len(rows)), classes] + 1e-15).mean(), np.mean(
        out.argmax(1) == classes
    )


def check_against_float64(network, rows):
    oracle, batch = network.oracle(Meter.of()), Batch.of(rows)
    x, s = np.random.default_rng(0).standard_normal((2, network.dim))
    expected = [plain_forward(network, x + t * s, rows)[0] for t in (0, 0.1, -0.1)]
    assert oracle.along(x, s, (0.0, 0.1, -0.1), batch) == pytest.approx(expected, rel=1e-5)
    assert oracle.value(x, batch) == pytest.approx(expected[0], rel=1e-5)
    return expected[0]


@pytest.mark.parametrize("density", [0.3, 1])
def test_the_fast_path_equals_a_plain_float64_pass(density):
    check_against_float64(small(density).problem, np.arange(1050)[::-1])


@pytest.mark.parametrize("hidden", [[], [1], [70, 33, 5]], ids=str)
@pytest.mark.parametrize("count", [1, 4, 7])
def test_so_it_does_for_any_widths_and_any_number_of_rows(hidden, count):
    check_against_float64(small(0.05, problem={"name": "mlp", "hidden": hidden}).problem, np.arange(count) // 2 * 9)


@pytest.mark.slow
def test_on_mnist_too_where_the_loss_starts_near_31(real_data):
    network = setup_of(dataset="mnist", problem="mlp").problem
    assert network.dim == 785 * 256 + 257 * 128 + 129 * 10
    assert check_against_float64(network, np.arange(0, 60000, 50)) == pytest.approx(31, abs=1.5)


@pytest.mark.slow
def test_the_full_batch_takes_one_product_a_step_and_does_not_drift(monkeypatch):
    products, first_layer = [], Network.first_layer
    monkeypatch.setattr(
        Network, "first_layer", lambda *given: products.append(given[2].row_count) or first_layer(*given)
    )
    run = finished(small(budget={"iterations": 10 * REFRESH - 1}, checkpoints=1))
    assert sum(products) / 1100 == (10 * REFRESH - 1) + 10 + 2  # steps, refreshes, checkpoints
    loss, accuracy = plain_forward(run.setup.problem, run.point, np.arange(1100))
    table = table_of(run)
    assert run.state.method_state.last_value[0] == pytest.approx(loss, rel=1e-5)
    assert table[["objective", "accuracy"]].iloc[-1].tolist() == pytest.approx([loss, accuracy], rel=1e-5)
    assert loss < table["objective"].iloc[0] / 2


@pytest.mark.slow
@pytest.mark.parametrize("tau", ["n", 100])
def test_pauses_change_no_number(tau):
    setup = small(tau=tau, budget={"iterations": 70}, checkpoints=7)
    run, pauses = finished_with_pauses(setup)
    assert pauses >= 4
    assert table_of(run).equals(table_of(finished(setup)))


def test_a_tie_predicts_one_class_and_not_all():
    setup = small(x0="zeros", budget={"iterations": 1})
    assert table_of(finished(setup))["accuracy"].iloc[0] == np.mean(setup.problem.classes == 0) == 0.5


@pytest.mark.slow
def test_a_method_that_leaves_its_line_can_pause():
    setup = small(method="rsgf", budget={"iterations": 12}, checkpoints=3)
    run, pauses = finished_with_pauses(setup)
    assert pauses == 12
    assert table_of(run).equals(table_of(finished(setup)))


@pytest.mark.slow
def test_the_default_mu_gives_differences_of_the_right_sign(real_data):
    setup = setup_of(dataset="mnist", problem="mlp", method="rsgf", tau=100)
    network, mu, rng = setup.problem, setup.method.options["mu"], np.random.default_rng(0)
    x, rows, right = rng.standard_normal(network.dim), np.arange(100), 0
    for _ in range(20):
        s = rng.standard_normal(network.dim) / np.sqrt(network.dim)
        here, ahead = network.oracle(Meter.of()).along(x, s, (0.0, mu), Batch.of(rows))
        exact = plain_forward(network, x + mu * s, rows)[0] - plain_forward(network, x, rows)[0]
        right += np.sign(ahead - here) == np.sign(exact)
    assert right >= 19
