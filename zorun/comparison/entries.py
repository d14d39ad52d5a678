"""The entries of a comparison, each of which is one method on one problem, as they are read from an experiment."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zorun.errors import InputError
from zorun.metrics import NO_ALPHA
from zorun.spec.labels import CurveName, LabelSetting
from zorun.spec.search import trend
from zorun.stats.curve_table import CurveRow, curve_table
from zorun.stats.curves import last_rows
from zorun.stats.ranking import at_best_alpha
from zorun.store.manifest import CurveRecord
from zorun.store.results import CURVE_AND_ALPHA, Results
from zorun.text import folded


@dataclass(eq=False)
class SuiteEntry:
    """The runs of one method on one problem, at its best α.

    Attributes:
        results: The experiment that has the runs.
        record: What that experiment's manifest says about the curve.
        rows: The runs' rows of the log.
        improvements: A row for each time that a run's least f fell, if the experiment has recorded those.
        tau: Its τ as the spec has it, such as "10" or "n/10".
        label: The method's name in the comparison. The functions of `method_names.py` may change it.
        problem: The problem's name in the comparison, which `name_problems` sets.
    """

    results: Results
    record: CurveRecord
    rows: pd.DataFrame
    improvements: pd.DataFrame | None
    tau: str
    label: str
    problem: str = ""

    @property
    def experiment(self) -> str:
        """The name of its experiment's folder."""
        return self.results.folder.absolute().name

    @cached_property
    def starts(self) -> pd.Series:
        """f(x₀), by the seed."""
        return self.rows.drop_duplicates("seed").set_index("seed")["objective"]

    @cached_property
    def finals(self) -> pd.DataFrame:
        """The last row of each run, by its seed."""
        return last_rows(self.rows).set_index("seed")

    @cached_property
    def noise(self) -> float:
        """The typical distance of a noisy objective from its trend in the later half of a run, or 0 without noise."""
        runs = [run.to_numpy() for _, run in self.rows.groupby("seed")["objective"] if self.record.is_noisy]
        spreads = [(run - trend(run))[len(run) // 2 :].std() for run in runs if np.isfinite(run).all()]
        return float(np.median(spreads)) if spreads else 0.0

    @cached_property
    def offsets(self) -> pd.Series:
        """What to subtract from f so that the seeds can be compared: f*, if each has its own instance, and else 0."""
        return pd.Series(self.record.optima_by_seed, dtype=float).reindex(self.finals.index, fill_value=0.0)

    @property
    def settings(self) -> str:
        """All the settings of its method but α, as the spec has them, in one text.

        It leaves out the options that are off, so that the new options of a later version make no difference.
        """
        record = self.record
        parts = [
            {option: record.formulas.get(f"{role}.{option}", value) for option, value in options.items() if value}
            for role, options in (("method", record.method), ("sampling", record.sampling))
        ]
        return repr([parts, self.tau, record.schedule, record.average])

    @property
    def family(self) -> str:
        """The name of the method without its settings, which decides its colour and marker."""
        return self.results.family(self.record.label, self.record.tau)

    @property
    def curve(self) -> CurveRow:
        """Its row of the table of curves, in which its `label` is one more alias."""
        (row,) = curve_table(self.results, self.rows.head(1)).values()
        return row._replace(aliases=[folded(self.label), *row.aliases])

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
    labels = _method_labels(results)
    # Two τ of the spec, such as 40 and n, may be one curve on one problem and two on another.
    most_taus = None if len({curve.problem_key for curve in results.manifest.curves}) > 1 else 1
    entries = []
    for (label, tau, alpha), rows in at_best_alpha(results).groupby(CURVE_AND_ALPHA, sort=False):
        record = results.curve(label, tau)
        for text in record.written_taus[:most_taus] or ["n" if 1 < tau == record.facts.get("n") else str(tau)]:
            entries.append(
                SuiteEntry(results, record, rows, improvements.get((label, tau, alpha)), text, labels[label])
            )
    return entries


def _method_labels(results: Results) -> dict[str, str]:
    """Return each label of the log without its problem, in a form that is the same on all the problems.

    A formula takes the place of its value, and a setting that is shown on one problem is shown on all.
    """
    names = {label: name.without_problem() for label, name in results.names.items()}
    variants = {curve.label: curve.variant or curve.label for curve in results.manifest.curves}
    shown: dict[str, dict[str, LabelSetting]] = {}
    for curve in results.manifest.curves:
        for setting in names[curve.label].settings:
            written = replace(setting, text=curve.formulas.get(setting.column, setting.text))
            shown.setdefault(variants[curve.label], {})[setting.column] = written
    return {
        label: CurveName(name.base, tuple(shown.get(variants.get(label, ""), {}).values())).label
        for label, name in names.items()
    }
