"""Run every benchmark script, or those given. Ends with the missed targets, and fails if there are any."""

import re
import subprocess
import sys
from pathlib import Path


def faults_of(script: Path) -> list[str]:
    faults = []
    print(f"\n{script.name}", flush=True)
    with subprocess.Popen([sys.executable, "-X", "utf8", script], stdout=subprocess.PIPE, encoding="utf-8") as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            if re.search(r"\bMISSED\b", line):
                faults.append(f"{script.name}: {' '.join(line.split())}")
    if process.returncode:
        faults.append(f"{script.name}: CRASHED with status {process.returncode}")
    return faults


def main() -> int:
    scripts = list(map(Path, sys.argv[1:])) or sorted(Path(__file__).parent.glob("bench_*.py"))
    faults = []
    for script in scripts:
        faults += faults_of(script)
    print("\nMissed targets and crashed scripts:" if faults else "\nEvery target is met.")
    for fault in faults:
        print(f"  {fault}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
