"""What zorun needs of Numba beyond its public interface. After an upgrade of Numba, run this file first.

Each test imports what it needs itself, so that a failure names one cause and the module that relies on it.
"""

import ast
import pkgutil
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from tests.helpers import ROOT
from zorun._numba.functions import USES_INTERNALS

UNUSED = "zorun leaves the private members of this release of Numba alone"


def imported_names():
    for path in sorted((ROOT / "zorun/_numba").glob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("numba", "llvmlite")):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


# The private members that zorun calls or overrides. An override of one that has gone would do nothing, in silence.
MEMBERS = [
    ("cache.py", "numba.core.caching.Cache.flush"),
    ("cache.py", "numba.core.caching.Cache.load_overload"),
    ("cache.py", "numba.core.caching.Cache.save_overload"),
    ("inspection.py", "numba._helperlib.rnd_get_np_state_ptr"),
    ("inspection.py", "numba._helperlib.rnd_get_py_state_ptr"),
    ("inspection.py", "numba._helperlib.rnd_get_state"),
    ("inspection.py", "numba._helperlib.rnd_seed"),
    ("inspection.py", "numba._helperlib.rnd_set_state"),
    ("linking.py", "numba.core.codegen.JITCPUCodegen._module_pass_manager"),
    ("linking.py", "numba.core.codegen.JITCPUCodegen._pass_builder"),
    ("linking.py", "numba.core.codegen.JITCPUCodegen.set_env"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._ensure_finalized"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._finalize_dynamic_globals"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._finalize_final_module"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._finalize_specific"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._get_module_for_linking"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._optimize_final_module"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary._optimize_functions"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary.add_ir_module"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary.finalize"),
    ("linking.py", "numba.core.codegen.JITCodeLibrary.get_pointer_to_function"),
    ("linking.py", "numba.core.compiler.Compiler.compile_extra"),
]


@pytest.mark.parametrize(("module", "name"), sorted({*imported_names(), *MEMBERS}))
def test_numba_still_has(module, name):
    if (module, name) in MEMBERS and module == "linking.py" and not USES_INTERNALS:
        pytest.skip(UNUSED)
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        pytest.fail(f"Numba {numba.__version__} has no {name}, which zorun/_numba/{module} uses")


@pytest.mark.slow
def test_a_helper_is_linked_into_its_caller():
    from zorun._numba.functions import compiled_form_of

    def double(k):
        raise NotImplementedError

    compiled_form_of(double)(lambda k: 2 * k)
    assert numba.njit(lambda k: double(k))(21) == 42, "see functions.py and linking.py"


def test_compiled_code_finds_a_method_by_the_class_of_its_tuple():
    from zorun._numba.tuple_methods import compilable

    @compilable
    class WithoutFields(NamedTuple):
        def apply(self, k):
            return k + 1

    @compilable
    class Scaling(NamedTuple):
        factor: int

        def apply(self, k):
            return self.factor * k

    both = numba.njit(lambda first, second: (first.apply(5), second.apply(5)))
    assert both(WithoutFields(), Scaling(3)) == (6, 15), "see tuple_methods.py"


@pytest.mark.slow
def test_the_intrinsics_compute_what_python_does():
    from zorun._numba.borrowing import without_owners
    from zorun._numba.exponential import exp
    from zorun._numba.intrinsics import as_floats, padded, prefetch, replaced, unpadded

    def use_all(arrays):
        (array,) = without_owners(arrays)
        prefetch(array, 10**6)
        return unpadded(replaced(padded(as_floats((1, 2.0))), 0, exp(array[1])), (0, 0))

    assert numba.njit(use_all)((np.arange(2.0),)) == pytest.approx((np.e, 2)), "see intrinsics.py and exponential.py"


@pytest.mark.slow
def test_the_fast_generator_draws_what_numpy_does():
    from zorun._numba.generator import FastGenerator

    draw = numba.njit(lambda rng: (rng.random(), rng.standard_normal(), rng.random(2)[1], rng.random(dtype=np.float32)))
    ours, numpys = FastGenerator(np.random.PCG64(1)), np.random.default_rng(1)
    for _ in range(3):
        assert draw(ours) == draw.py_func(numpys), "see generator.py and pcg64.py"
    assert ours.bit_generator.state == numpys.bit_generator.state


@pytest.mark.skipif(sys.platform == "win32", reason="MSVC has no integers of 128 bits")
def test_numpy_keeps_the_state_of_pcg64_where_compiled_code_reads_it():
    from zorun._numba.pcg64 import has_known_layout

    assert has_known_layout(), "the numbers stay right, but are drawn more slowly; see pcg64.py"


@pytest.mark.slow
@pytest.mark.parametrize("normalise", [False, True])
def test_a_vector_of_normal_numbers_is_the_same_from_either_kind_of_generator(normalise):
    from zorun._numba.gaussian import fill_normal
    from zorun._numba.generator import FastGenerator

    expected = np.random.default_rng(1).standard_normal(50)
    expected /= np.linalg.norm(expected) if normalise else 1
    compiled = numba.njit(lambda rng, out: fill_normal(rng, out, normalise))
    for fill in (compiled, compiled.py_func):
        for kind in (FastGenerator, np.random.Generator):
            fill(kind(np.random.PCG64(1)), out := np.empty(50))
            np.testing.assert_allclose(out, expected, rtol=1e-15, err_msg="see gaussian.py")


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [(300_000,), (0,), ((2, 3),), (4, np.float32)])
def test_compiled_normal_numbers_are_numpys_to_the_last_bit(arguments):
    from zorun._numba.generator import FastGenerator

    # Of so many draws, about 80 are from the tail and 4,000 from the edge of a layer.
    draw = numba.njit(lambda rng: (rng.standard_normal(*arguments), rng.random()))
    (ours, our_next), (numpys, numpys_next) = (
        draw(FastGenerator(np.random.PCG64(1))),
        draw.py_func(np.random.default_rng(1)),
    )
    np.testing.assert_array_equal(ours, numpys, strict=True, err_msg="see gaussian.py")
    assert our_next == numpys_next


@pytest.mark.slow
@pytest.mark.skipif(not USES_INTERNALS, reason=UNUSED)
def test_a_reference_has_the_fields_and_the_methods_of_its_tuple():
    from zorun._numba.cache import Identity, compile_for
    from zorun._numba.references import by_reference
    from zorun._numba.tuple_methods import compilable

    @by_reference
    @compilable
    class Counter(NamedTuple):
        is_on: bool
        counts: np.ndarray

        def add(self, k):
            self.counts[1] += k if self.is_on else 0

    class Outer(NamedTuple):
        amounts: tuple
        counter: Counter

    def add_both(outer):
        first, second = outer.amounts
        outer.counter.add(first + second)

    outer = Outer((3, 0.5), Counter(True, np.zeros(2)))
    compiled = compile_for(add_both, outer, Identity(on_disk=False))
    compiled(outer)
    assert outer.counter.counts.tolist() == [0, 3.5], "see references.py"
    for wrong in (np.zeros(2, np.float32), [0.0, 0.0]):
        with pytest.raises(TypeError, match="an array is not of the type"):
            compiled(outer._replace(counter=Counter(True, wrong)))


@pytest.mark.slow
def test_a_reference_gives_back_all_that_it_took_of_its_tuple():
    from zorun._numba.cache import Identity, compile_for

    class Mixed(NamedTuple):
        text: str
        nothing: None
        strided: np.ndarray
        flags: np.ndarray
        matrix: np.ndarray

    def total(mixed):
        return len(mixed.text) + mixed.strided.sum() + mixed.flags.sum() + mixed.matrix[1, 0] + mixed.flags.nbytes

    mixed = Mixed("abc" * len(__name__), None, np.arange(6.0)[::2], np.array([True, True, False]), np.eye(2)[::-1])
    compiled = compile_for(total, mixed, Identity(on_disk=False))
    counts = [sys.getrefcount(each) for each in (mixed.text, mixed.strided)]
    assert compiled(mixed) == total(mixed), "see references.py and borrowing.py"
    assert [sys.getrefcount(each) for each in (mixed.text, mixed.strided)] == counts


@pytest.mark.slow
def test_a_function_can_be_called_by_its_address():
    from zorun._numba.addresses import address_of, call_address

    address = address_of(numba.njit(lambda x, rows: x[rows[0]]), takes_batch=True)
    assert address, "address_of, in addresses.py, could not compile an entry point"
    assert numba.njit(call_address)(address, np.array([3.0, 4.0]), np.array([1])) == 4, "see addresses.py"


@pytest.mark.slow
def test_the_global_generators_can_be_seeded_and_restored():
    from zorun._numba import inspection

    draw = numba.njit(lambda: np.random.random())
    inspection.seed_generators(7, 8)
    states, first = inspection.generator_states(), draw()
    inspection.restore_generators(states)
    assert first == draw() == np.random.RandomState(7).random(), "see inspection.py"


@pytest.mark.slow
def test_a_declared_signature_is_seen():
    from zorun._numba.inspection import dispatcher_parts

    declared, open_ended = numba.njit("f4(f4)")(lambda x: x), numba.njit(lambda x: x)
    assert [bool(dispatcher_parts(each)[-1]) for each in (declared, open_ended)] == [True, False], "see inspection.py"


@pytest.mark.slow
def test_the_disk_cache_is_zoruns_and_is_read(tmp_path, monkeypatch):
    from zorun._numba import cache
    from zorun.methods.prox import soft_threshold

    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    first, second = cache.kernel(soft_threshold), cache.kernel(soft_threshold)
    assert first(3.0, 1.0) == second(3.0, 1.0) == 2
    assert list(tmp_path.rglob("*.nbi")), "cache.py no longer decides where compiled code goes"
    assert second.stats.cache_hits, "the cache that cache.py wraps is not read"
