"""Text that looks like a number or a truth value stays text, wherever the type of its key asks for text."""

from pathlib import Path

import pytest

from tests.helpers import write
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.spec.overrides import parse_setting
from zorun.store.provenance import build_manifest
from zorun.tuning.tuned_spec import tuned_spec

WORDS = ["1.10", "007", "1e3", "1_000", "7", "True", ".inf"]
CODE = """
from __future__ import annotations
from pathlib import Path
from typing import Literal, NamedTuple

class Mine(NamedTuple):
    mode: str = "a"
    tags: tuple[str, ...] = ()
    names: dict[str, str] | None = None
    file: Path | None = None
    version: Literal["1.1", "1.10"] = "1.1"
    rate: float | str = 1.0
    loose: object = None

    def step(self, oracle, x, state, at):
        pass

def loss(x: Unknown, Version: str = "", scale=1):
    return float(x @ x)
"""
BASE = "problem: {target: mine.py:loss, dim: 2}\nalpha: 1\nseeds: 1\nbudget: {iterations: 1}\n"


def read(text, *settings, profile=None, name="s.yaml"):
    write("mine.py", CODE)
    write(name, text)
    spec = load_spec(name, profile, [parse_setting(setting) for setting in settings])
    return spec, expand(spec)


@pytest.mark.parametrize("word", WORDS)
def test_the_options_of_a_method_in_a_spec_in_set_and_in_a_profile(word):
    given = f"mode: {word}, tags: {word}, names: {{k: {word}}}, file: {word}, version: 1.10"
    plain = BASE + "method: {target: mine.py:Mine}\n"
    found = [
        read(BASE + f"method: {{target: mine.py:Mine, {given}}}", "method.0.rate=1"),
        read(plain, f"method={{{given}}}"),
        read(plain + f"profiles: {{{word}: {{method: {{{given}}}}}}}", profile=word),
    ]
    for _, (curve,) in found:
        assert curve.first.method.make()[:5] == (word, (word,), {"k": word}, Path(word), "1.10")


def test_a_type_that_takes_numbers_too_keeps_them():
    _, (curve,) = read(BASE + "method: {target: mine.py:Mine, rate: 1e-3, loose: 007, file: null}")
    method = curve.first.method.make()
    assert (method.rate, method.loose, method.file) == (0.001, 7, None)


def test_the_args_of_a_function_follow_its_annotations():
    _, (curve,) = read(BASE + "method: mistp", "problem.args={version: 1.10, scale: 1.10}")
    assert curve.settings["problem"]["args"] == {"version": "1.10", "scale": 1.1}


def test_a_new_value_does_not_get_the_spelling_of_the_old():
    spec, _ = read(BASE + "method: mistp\ntitle: 1.10\nassumed: [007]", "title=1.1", "assumed=7")
    assert (spec.schema.title, spec.schema.assumed) == ("1.1", ["7"])


def test_false_leaves_a_figures_title_out():
    spec, _ = read(BASE + "method: mistp\nplot: [{title: false}, {title: true}, {title: 0}]")
    assert [plot.title for plot in spec.schema.plot] == [False, "true", "0"]


@pytest.mark.slow
@pytest.mark.parametrize("word", ["1.10", "007", "True"])
def test_text_reaches_the_manifest_and_the_tuned_spec(word):
    claim = "{says: W, source: W, test: between, high: 1, curve: {label: [W, null], mode: W, tau: 01}}"
    write("claims/s.yaml", f"[{claim}]".replace("W", word))
    text = f"""\
title: W
method: {{target: mine.py:Mine, label: W, mode: [W, 1.1]}}
plot: {{title: W, xlabel: W, name: 1.10, curves: [W, {{mode: W}}], names: {{W: W}}}}
search: {{over: {{version: 1.10, rate: [1.10]}}}}
assumed: W
gallery: {{work: W, figure: W, order: 1.10}}
claims: [{claim}]
"""
    spec, curves = read(BASE + text.replace("W", word))
    manifest = build_manifest(spec, curves, {}, "")
    assert manifest.spec["gallery"] == {"work": word, "figure": word, "order": 1.1}
    assert manifest.spec["method"]["mode"] == [word, "1.1"]
    assert manifest.changed_settings == []
    selector = {"label": [word, "null"], "mode": word, "tau": 1}
    assert [(each["says"], each["source"], each["curve"]) for each in manifest.claims] == [(word, word, selector)] * 2

    tuned, tuned_curves = read(tuned_spec(spec, curves, Path()), name="tuned.yaml")
    assert [curve.first.key for curve in tuned_curves] == [curve.first.key for curve in curves]
    plot = {"title": word, "xlabel": word, "name": "1.10", "curves": [word, {"mode": word}]}
    for each in (manifest, build_manifest(tuned, tuned_curves, {}, "")):
        assert (each.title, each.assumed) == (word, [word])
        assert each.plot == [{**plot, "names": {word.lower(): word}}]
        assert each.search["over"] == {"version": ["1.10"], "rate": [1.1]}
        assert [curve.label for curve in each.curves] == [f"{word}, mode = {word}", f"{word}, mode = 1.1"]
