import pytest

from tests.helpers import require_torch


class ModuleOnTorch(pytest.Module):
    def collect(self):
        require_torch(self.nodeid)
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleOnTorch.from_parent(parent, path=module_path)


@pytest.fixture
def shifting_in_place(monkeypatch):
    """Call it, and a tiny model is from then on treated as a large one."""

    def begin():
        monkeypatch.setattr("zorun.large_arrays.LARGE", 16)
        monkeypatch.setattr("zorun.large_arrays.PIECE", 16)
        monkeypatch.setattr("zorun.problems.pytorch.entries.PIECE_ON_A_CPU", 8)

    return begin
