import pickle
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from scipy.special import softmax

import zorun
from tests.helpers import finished, finished_with_pauses, setup_of, table_of, tiny
from tests.own_model import WEIGHTS, own_model
from tests.own_model import attack_on_own_model as own
from zorun.datasets.sources import Named
from zorun.engine.run import Run
from zorun.errors import InputError, Unavailable
from zorun.problems.neural.classifier import Classifier


@pytest.mark.slow
def test_the_published_classifier(real_data):
    test = Named("mnist").load().test
    classifier = Classifier.load(None)
    predicted = [classifier.run(test.features[k : k + 500].toarray() - 0.5).argmax(1) for k in range(0, 10000, 500)]
    assert np.mean(np.concatenate(predicted) == test.labels) == 0.9941


@pytest.mark.slow
@pytest.mark.parametrize(("reduce", "start"), [("max", 22.908), ("mean", 19.859)])
def test_the_attacked_images_and_the_first_loss(real_data, reduce, start):
    setup = setup_of(dataset="mnist", problem={"name": "attack", "reduce": reduce}, budget={"iterations": 1})
    assert list(setup.problem.indices) == [2, 5, 14, 29, 31, 37, 39, 40, 46, 57]
    assert table_of(finished(setup))["objective"].iloc[0] == pytest.approx(start, abs=1e-3)


@pytest.mark.parametrize("reduce", ["max", "mean"])
def test_the_objective_equals_its_definition(reduce):
    own_model()
    setup = setup_of(**own(reduce))
    assert list(setup.problem.indices) == [2, 3, 4]
    x, a = np.array([0.3, -0.2, 0.1, -0.6]), setup.problem.originals
    images = 0.5 * np.tanh(np.arctanh(1.9999999 * a) + x)
    distortions, margins = ((images - a) ** 2).sum(1), np.maximum(images @ WEIGHTS @ [-1, 1], 0)
    expected = (
        distortions.mean() + 2 * margins[[0, 2]].max()
        if reduce == "max"
        else (distortions + 2 * margins)[[0, 2]].mean()
    )
    assert Run(setup, 0).state.oracle.value(x, zorun.Batch.of([0, 2])) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("spread", [1, 30, 300])
def test_the_margins_are_those_of_the_softmax_with_its_floor(spread, monkeypatch):
    own_model()
    problem = setup_of(**own()).problem
    logits = (spread * np.random.default_rng(0).standard_normal((500, 4))).astype(np.float32)
    logits[0, 2], logits[1, :3] = np.nan, -np.inf
    monkeypatch.setattr(Classifier, "run", lambda self, images: logits)
    log_p = np.log(np.maximum(softmax(logits.astype(float), axis=1), 1e-20))
    digit = problem.options.digit
    expected = np.maximum(log_p[:, digit] - np.delete(log_p, digit, axis=1).max(axis=1), 0)
    np.testing.assert_allclose(problem.margins(np.zeros((500, problem.dim))), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "images"), [("mistp", 6), ("rsgf", 4), ({"name": "zo-svrg", "coupling": "batch"}, 8)]
)
def test_a_step_sends_its_candidates_in_one_batch(method, images, monkeypatch):
    own_model()
    run = Run(setup_of(**own(method=method, alpha=1e-3)), 0)
    run.start()
    run.take_steps(1)
    m, sizes, unwatched = run.state, [], Classifier.run
    monkeypatch.setattr(Classifier, "run", lambda self, batch: sizes.append(len(batch)) or unwatched(self, batch))
    m.method.step(m.oracle, m.x, m.method_state, zorun.Iteration(2, 1e-3, m.sampler.batch, m.method_rng))
    assert sizes == [images]


@pytest.mark.slow
def test_the_least_distortion_is_that_of_the_best_fooling_iterate():
    own_model()
    log = zorun.run(tiny(**own(method=[{"name": "mistp"}, {"name": "rsgf", "alpha": 1e-9}], seeds=1)), name="a")
    mistp, stuck = log[log.method == "mistp"], log[log.method == "rsgf"]
    least = mistp.distortion[mistp.attack_loss == 0].min()
    assert mistp.least_distortion.iloc[-1] == least
    assert stuck.least_distortion.isna().all()
    point = zorun.load_points("results/a").iloc[0]
    assert ((point.adversarial_images - point.original_images) ** 2).sum(1).mean() == pytest.approx(least, rel=1e-5)
    assert list(point.predicted_labels) == [0, 0, 0]
    assert point.best.shape == point.final.shape == (4,)
    assert "never succeeded" in Path("results/a/distortions.csv").read_text()
    assert Path("results/a/digits.png").stat().st_size > 5000


def test_a_pause_keeps_the_best_point():
    own_model()
    setup = setup_of(**own())
    run, _ = finished_with_pauses(setup)
    assert table_of(run).equals(table_of(finished(setup)))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"batch": 1}, "free batch size"),
        ({"pixels": 3}, "takes 3 values an image"),
        ({"softmax": True}, "gives probabilities"),
    ],
)
def test_a_model_of_the_wrong_form_is_refused(fault, message):
    own_model(**fault)
    with pytest.raises(InputError, match=message):
        setup_of(**own())


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    own_model()
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(Unavailable, match=r"pip install 'zorun\[attack\]'"):
        setup_of(**own())


def test_external_weights_come_from_beside_the_model_and_count_in_its_key():
    def save(folder, factor):
        model = onnx.load("own.onnx")
        model.graph.initializer[0].CopyFrom(onnx.numpy_helper.from_array(factor * WEIGHTS, "w"))
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "weights").unlink(missing_ok=True)
        onnx.save(model, f"{folder}/m.onnx", save_as_external_data=True, location="weights", size_threshold=0)

    def attack():
        return setup_of(**own(problem={"name": "attack", "model": "in/m.onnx", "images": 3}))

    own_model()
    save("in", 1)
    first = attack()
    save("in", 5)
    save(".", -1)
    second = attack()
    assert first.key != second.key
    image = np.array([[1.0, 0, 0, 0]])
    logits = [pickle.loads(pickle.dumps(each.problem)).classifier.run(image).tolist() for each in (first, second)]
    assert logits == [[[3, -3]], [[15, -15]]]
    Path("in/weights").unlink()
    with pytest.raises(InputError, match=r"external weights of in/m\.onnx"):
        attack()
