"""Objects that compute different values never share a key, and equal ones do."""

import dataclasses
import enum
import functools
import threading
import types
from collections import OrderedDict, defaultdict, deque

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import interp1d

from zorun.usercode.live import live_hash
from zorun.usercode.targets import ObjectTarget


class Plain:
    def __init__(self, inner):
        self.inner = inner

    def __call__(self):
        return self.inner()


class Slotted:
    __slots__ = ("inner",)
    __init__, __call__ = Plain.__init__, Plain.__call__


class Forgetful(Plain):
    def __getstate__(self):
        return {}


class Listed(list):
    def __call__(self):
        return self[0]()


@dataclasses.dataclass(frozen=True)
class Record:
    inner: object

    def __call__(self):
        return self.inner()


def in_globals(source, **names):
    namespace = {"__name__": "notebook", **names}
    exec(source, namespace)
    return namespace["f"]


def in_module(inner):
    module = types.ModuleType("helper")
    module.inner = inner
    return in_globals("def f(): return helper.inner()", helper=module)


def with_attribute(inner):
    def f():
        return f.inner()

    f.inner = inner
    return f


def through(container):
    return lambda inner: functools.partial(lambda held: held[0](), container(inner))


# Each hides a function one level deeper.
WRAPPERS = [
    Plain,
    Slotted,
    Forgetful,
    Record,
    in_module,
    with_attribute,
    lambda inner: Listed([inner]),
    lambda inner: Plain(inner).__call__,
    lambda inner: lambda: inner(),
    lambda inner: lambda held=inner: held(),
    lambda inner: lambda *, held=inner: held(),
    lambda inner: functools.lru_cache(lambda: inner()),
    lambda inner: np.vectorize(lambda: inner()),
    lambda inner: np.errstate(all="ignore")(lambda: inner()),
    lambda inner: in_globals("def f(): return [g() for _ in 'a'][0]", g=inner),
    lambda inner: in_globals("def f(): return globals()['g']()", g=inner),
    lambda inner: type("Made", (), {"held": staticmethod(inner), "__call__": lambda self: self.held()})(),
    lambda inner: type("Made", (), {"held": property(lambda self: inner), "__call__": lambda self: self.held()})(),
    through(lambda inner: deque([inner])),
    through(lambda inner: OrderedDict({0: inner})),
    through(lambda inner: defaultdict(lambda: inner)),
    through(lambda inner: np.array([inner, None], dtype=object)),
]
# Each makes a function that returns the number.
LEAVES = [
    lambda k: lambda: k,
    lambda k: in_globals(f"def f(): return {k}"),
    lambda k: np.r_[np.zeros(5000), k, np.zeros(5000)].sum,
    lambda k: pd.Series([0.0, k]).sum,
    lambda k: sparse.csr_array([[0, k]]).sum,
    lambda k: functools.partial(interp1d([0, 1], [k, k]), 0.5),
    lambda k: functools.partial(max, {k, -1}),
    lambda k: functools.partial(getattr, enum.Enum("Level", {"high": k}).high, "value"),
    lambda k: numba.njit(in_globals("def f(): return K", K=k)).py_func,
    lambda k: in_globals("def f(): return g.py_func()", g=numba.njit(in_globals("def f(): return K", K=k))),
]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from(LEAVES),
    st.lists(st.sampled_from(WRAPPERS), max_size=4),
    st.lists(st.integers(0, 99), min_size=2, max_size=2, unique=True),
)
def test_objects_that_compute_different_values_never_share_a_key(leaf, wrappers, numbers):
    first, again, other = (functools.reduce(lambda f, wrap: wrap(f), wrappers, leaf(k)) for k in (numbers[0], *numbers))
    keys = [ObjectTarget(each).identity for each in (first, again, other)]
    assert [first(), again(), other()] == [numbers[0], *numbers]
    assert keys[0] == keys[1] != keys[2]


def test_values_that_look_alike_are_told_apart():
    a, b = [1], [2]
    values = [
        1,
        1.0,
        True,
        "1",
        b"1",
        (1,),
        [1],
        {1},
        np.int64(1),
        np.float32(1),
        np.ones(1),
        np.ones((1, 1)),
        0.0,
        -0.0,
    ]
    values += [[a, b, a], [a, b, b], [[1, 2], 3], [[1], 2, 3], np.sin, np.cos, np.random.rand, np.random.randn]
    values += [np.random.default_rng(0), np.random.default_rng(1), 10**5000, np.ma.array([1], mask=[1])]
    assert len(set(map(live_hash, values))) == len(values)


def test_an_object_with_hidden_state_has_no_lasting_identity():
    held = Plain(each for each in [1])
    assert "generator" in ObjectTarget(held).why_unidentified
    assert ObjectTarget(held).identity != ObjectTarget(held).identity
    assert not ObjectTarget(Plain(threading.Lock())).why_unidentified


def test_a_very_deep_object_is_not_cut_short():
    deep = functools.reduce(lambda inner, _: [inner], range(5000), 1)
    assert "too deeply" in ObjectTarget(deep).why_unidentified


@pytest.mark.parametrize("attribute", ["rand", "normal"])
def test_the_state_of_the_global_generator_does_not_count(attribute):
    before = live_hash(getattr(np.random, attribute))
    np.random.rand()
    assert live_hash(getattr(np.random, attribute)) == before
