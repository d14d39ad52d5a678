import gc
import resource

import pytest

from zorun.interpreter import importing_libraries, with_large_stack


def descend(depth):
    return depth and descend(depth - 1) + 1


def test_the_work_gives_its_result_or_its_exception():
    assert with_large_stack(lambda: descend(500)) == 500
    with pytest.raises(ZeroDivisionError):
        with_large_stack(lambda: 1 / 0)


def test_deep_calls_get_no_new_memory_from_the_system():
    def page_faults():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(1000):
            descend(500)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    # Without the large stack, each descent has several.
    assert with_large_stack(page_faults) < 500


def test_garbage_is_collected_again_after_the_imports_even_if_one_fails():
    with pytest.raises(ImportError), importing_libraries():
        assert not gc.isenabled()
        raise ImportError
    frozen = gc.get_freeze_count()
    gc.unfreeze()
    assert gc.isenabled() and frozen
