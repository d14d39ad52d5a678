"""The entries of a comparison, each of which is one method on one problem, as they are read from an experiment."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from zorun.errors import InputError
from zorun.metrics import NO_ALPHA
from zorun.spec.plot import curve_aliases
from zorun.stats.ranking import at_best_alpha
from zorun.store.manifest import CurveRecord
from zorun.store.results import CURVE_AND_ALPHA, Results


@dataclass(eq=False)
class SuiteEntry:
    """The runs of one method on one problem, at its best α.

    Attributes:
        results: The experiment that has the runs.
        record: What that experiment's manifest says about the curve.
        rows: The runs' rows of the log.
        improvements: A row for each time that a run's least f fell, if the experiment has recorded those.
        label: The method's name in the comparison. The functions of `method_names.py` may change it.
        problem: The problem's name in the comparison, which `name_problems` sets.
    """

    results: Results
    record: CurveRecord
    rows: pd.DataFrame
    improvements: pd.DataFrame | None
    label: str
    problem: str = ""

    @property
    def family(self) -> str:
        """The name of the method without its settings, which decides its colour and marker."""
        return self.results.family(self.record.label, self.record.tau)

    @property
    def aliases(self) -> list[str]:
        """The names by which a user may pick or rename the method, in lower case and the most exact first."""
        return [self.label.lower(), *curve_aliases(self.results.names[self.record.label], self.rows["method"].iloc[0])]

    @property
    def run_key(self) -> Hashable:
        """The cache key of the runs, which is equal if two experiments have the same runs. If unknown, it is unique."""
        alphas = [alpha or NO_ALPHA for alpha in self.record.alphas]
        keys = dict(zip(alphas, self.record.keys, strict=True))
        return keys.get(self.rows["alpha"].iloc[0], id(self))


def entries_of(results: Results) -> list[SuiteEntry]:
    """Return an entry for each curve of an experiment. Its problem has no name yet."""
    if not results.manifest.curves:
        raise InputError(f"{results.folder} has no manifest to say what its problems are; `zorun run` writes one")
    improvements = {}
    if results.improvements is not None:
        improvements = dict(list(results.improvements.groupby(CURVE_AND_ALPHA, sort=False)))
    entries = []
    for (label, tau, alpha), rows in at_best_alpha(results).groupby(CURVE_AND_ALPHA, sort=False):
        method_label = results.names[label].without_problem().label
        record = results.curve(label, tau)
        entries.append(SuiteEntry(results, record, rows, improvements.get((label, tau, alpha)), method_label))
    return entries
