from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import finished, own_objective, table_of, write
from zorun.spec.expand import expand
from zorun.spec.load import load_spec
from zorun.sweep.packing import SetupCache, pack
from zorun.usercode import fresh_imports


@pytest.mark.parametrize("change", [Path.unlink, lambda path: path.write_text("1 / 0")], ids=["absent", "edited"])
def test_a_worker_runs_the_text_that_was_packed_whatever_its_disk_has(change):
    write("sim.py", "import sys\nsys.path.append('lib')\nfrom tools.far import loss\n")
    write("lib/tools/far.py", "def loss(x):\n    return float(((x - 1) ** 2).sum())\n")
    with fresh_imports():
        setup = expand(load_spec(own_objective()))[0].first
        expected, packed = table_of(finished(setup)), pack([setup])
    change(Path("lib/tools/far.py"))

    worker = SetupCache()
    worker.receive(packed)
    assert worker[0].problem is not setup.problem
    pd.testing.assert_frame_equal(table_of(finished(worker[0])), expected, check_exact=True)
