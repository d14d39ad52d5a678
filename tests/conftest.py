import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

# Set before zorun is imported. With a mirror, even an empty one, no test can reach a data host.
mirror = os.environ.get("ZORUN_MIRROR", "")
os.environ["ZORUN_MIRROR"] = str(Path(mirror).absolute() if mirror and Path(mirror).is_dir() else ROOT / "no-mirror")
os.environ["ZORUN_CACHE"] = str(ROOT / ".pytest_cache" / "zorun")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def data_folder(tmp_path_factory):
    os.environ["ZORUN_DATA"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture(autouse=True)
def empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def as_in_a_new_process(monkeypatch):
    """One test's own code would otherwise cost every later test its forked workers, and stay imported."""
    from zorun.usercode import fresh_imports

    monkeypatch.setattr("zorun.usercode.imports.has_users_code", False)
    with fresh_imports():
        yield


@pytest.fixture
def without_workers(monkeypatch):
    """Sweeps run in the test's own process. Users' code would otherwise cost a second or two for a new worker."""
    from zorun.sweep.executor import InProcessExecutor

    monkeypatch.setattr("zorun.sweep.sweeper.Options.executor", lambda self: InProcessExecutor())


@pytest.fixture(scope="session")
def real_data():
    from tests.helpers import require

    folder = Path(os.environ["ZORUN_MIRROR"])
    require((folder / "a1a").is_file(), "ZORUN_MIRROR is not a folder with the real data sets")
    return folder
