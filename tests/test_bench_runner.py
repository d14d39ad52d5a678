import subprocess
import sys

import pytest

from tests.helpers import ROOT, write

BENCHMARKS = ROOT / "benchmarks"


def run_all(**scripts):
    for name, body in scripts.items():
        write(f"{name}.py", f"import sys\nsys.path.append({str(BENCHMARKS)!r})\n{body}\n")
    arguments = [sys.executable, BENCHMARKS / "run_all.py", *(f"{name}.py" for name in scripts)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_every_script_runs_and_the_faults_come_last():
    done = run_all(
        crash="raise RuntimeError('broken')",
        miss="from harness import check, report\n"
        "report('slow', 1.5, least=2)\n"
        "report('fast', 3, least=2)\n"
        "report('unknown', float('nan'), most=2)\n"
        "check('whole', False)",
    )
    assert done.returncode == 1
    assert "fast" in done.stdout
    assert "RuntimeError: broken" in done.stderr
    assert done.stdout.splitlines()[-5:] == [
        "Missed targets and crashed scripts:",
        "  crash.py: CRASHED with status 1",
        "  miss.py: slow 1.5 × at least 2 MISSED",
        "  miss.py: unknown nan × at most 2 MISSED",
        "  miss.py: whole no MISSED",
    ]


def test_it_succeeds_when_nothing_is_missed():
    done = run_all(good="print('fast 3 × at least 2 met')")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "Every target is met.")
