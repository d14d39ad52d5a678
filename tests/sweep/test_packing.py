import pandas as pd

from tests.helpers import finished, own_objective, table_of, write
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.sweep.packing import SetupCache, pack


def test_a_packed_objective_gives_the_same_numbers_without_its_file(tmp_path):
    write("sim.py", "def loss(x):\n    return float(((x - 1) ** 2).sum())\n")
    setup = expand(load_spec(own_objective()))[0].first
    expected, packed = table_of(finished(setup)), pack([setup])
    (tmp_path / "sim.py").unlink()

    worker = SetupCache()
    worker.receive(packed)
    assert worker[0].problem is not setup.problem
    pd.testing.assert_frame_equal(table_of(finished(worker[0])), expected, check_exact=True)
