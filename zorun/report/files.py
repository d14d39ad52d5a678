"""`zorun report`: judge the claims of a results folder, and write the table and the page."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from zorun.claims.judge import judge, not_run
from zorun.claims.table import claims_table, for_display
from zorun.claims.verdicts import Judgement, merge_cases
from zorun.comparison.result import Comparison
from zorun.comparison.suite import build_suite
from zorun.errors import InputError
from zorun.report.page import Section, render_page
from zorun.spec.claim import Gallery
from zorun.spec.load import load_spec
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.stats.ranking import warn_of_fallbacks
from zorun.stats.summary import summary
from zorun.store.outputs import find_output, write_output
from zorun.store.results import Results, read_results, result_folders
from zorun.tables.formats import EXPORT_FORMATS, as_csv

log = logging.getLogger(__name__)

SKIPPED_FILE = "skipped.json"


class Report(NamedTuple):
    """What `write_report` found and wrote.

    Attributes:
        sections: The experiments, each with the judgements that bear on it.
        written: The files that were written.
        unreadable: The number of experiments whose results could not be read.
        judgements: All the judgements. A statement is here once, even if several experiments bear on it.
    """

    sections: list[Section]
    written: list[Path]
    unreadable: int
    judgements: list[Judgement]


def write_skipped(root: Path, reasons: Mapping[str, str]) -> None:
    """Store in the results folder `root` the `reasons` why experiments could not be run, by name, for the report."""
    write_output(root / SKIPPED_FILE, json.dumps(reasons, indent=1))


def write_report(root: Path, exports: Sequence[str] = ()) -> Report:
    """Judge the claims of the results in `root`, and write `claims.csv` and `index.html` there.

    Args:
        root: The folder of one experiment, or a folder that holds several.
        exports: Formats, by suffix, in which to also write the claims and each experiment's summary.

    Raises:
        InputError: If no experiment can be read.
    """
    sections = _read_sections(root)
    unreadable = sum(section.results is None for section in sections)
    is_one_experiment = any(section.results and section.results.folder == root for section in sections)
    if not is_one_experiment:
        sections = sorted(sections + _missing_shipped_sections(root, sections), key=lambda section: section.name)
    judgements = merge_cases(judgement for section in sections for judgement in section.judgements)
    sections = [section._replace(judgements=_bearing_on(section.name, judgements)) for section in sections]

    claims = claims_table(judgements)
    html = render_page(sections, judgements, _comparisons(sections))
    written = [write_output(root / "claims.csv", as_csv(claims)), write_output(root / "index.html", html)]
    for suffix in exports:
        written += _export_tables(root, suffix, claims, sections)
    return Report(sections, written, unreadable, judgements)


def _read_sections(root: Path) -> list[Section]:
    """Read and judge each experiment in `root`. One that cannot be read is only logged, unless none can be."""
    sections = []
    errors = []
    for folder in result_folders(root):
        try:
            results = read_results(folder)
            warn_of_fallbacks(results)
            name = folder.absolute().name
            sections.append(Section(name, results.title, judge(results), results, gallery=_gallery(results)))
        except InputError as error:
            errors.append(error)
            sections.append(Section(folder.name, folder.name, [], why_absent=str(error)))
    if len(errors) == len(sections):
        raise errors[0]
    for each in errors:
        log.error("%s", each)
    return sections


def _gallery(results: Results) -> Gallery | None:
    """Return the `gallery` of the stored spec, or None if it has no valid one."""
    try:
        return Gallery.model_validate(results.manifest.spec.get("gallery"))
    except ValueError:
        return None


def _missing_shipped_sections(root: Path, present: Sequence[Section]) -> list[Section]:
    """Return a section for each shipped experiment that has no results among those `present` in `root`."""
    shipped = specs_in(shipped_folder())
    manifests = [section.results.manifest for section in present if section.results]
    done = {manifest.name for manifest in manifests}
    if done.isdisjoint(shipped) or all(manifest.recorded_at for manifest in manifests):
        # A folder in which none of the shipped experiments was computed is about something else.
        return []
    reasons = _read_skipped(root)
    sections = []
    for name in shipped.keys() - done:
        spec = load_spec(shipped[name])
        reason = str(reasons.get(name) or "there are no results in this folder")
        short_reason = reason.splitlines()[0].rstrip(":")
        judgements = [replace(not_run(claim, short_reason), experiment=name) for claim in spec.claims]
        title = spec.schema.title or name
        sections.append(Section(name, title, judgements, why_absent=reason, gallery=spec.schema.gallery))
    return sections


def _read_skipped(root: Path) -> dict[str, object]:
    """Return the reasons that `write_skipped` stored, or none if their file is missing or damaged."""
    try:
        return dict(json.loads(find_output(root / SKIPPED_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _bearing_on(experiment: str, judgements: Sequence[Judgement]) -> list[Judgement]:
    """Return the `judgements` that have at least one case in the `experiment` of this name."""
    return [each for each in judgements if any(case.experiment == experiment for case in each.cases or [each])]


def _comparisons(sections: Sequence[Section]) -> dict[str, Comparison]:
    """Compare the methods across all the experiments if that is possible, and otherwise within each experiment.

    Experiments that reproduce a paper's figure are left out, so that they stay as the paper has them.
    """
    experiments = {
        section.name: section.results
        for section in sections
        if section.results and section.results.curves and not section.gallery
    }
    if len(experiments) > 1 and (comparison := _compare(list(experiments.values()))):
        return {"all experiments": comparison}
    return {name: comparison for name, results in experiments.items() if (comparison := _compare([results]))}


def _compare(experiments: Sequence[Results]) -> Comparison | None:
    """Return a comparison if there are several problems and methods, and some method was run on every problem."""
    suite = build_suite(experiments)
    if len(suite.problems) > 1 and len(suite.by_method) > 1 and suite.complete:
        return Comparison(suite)
    return None


def _export_tables(root: Path, suffix: str, claims: pd.DataFrame, sections: Sequence[Section]) -> list[Path]:
    """Write the `claims` and each experiment's summary in the format of this `suffix`, and return the paths."""
    convert = EXPORT_FORMATS[suffix].convert
    written = []
    if suffix != "csv":  # Every report has claims.csv already.
        written.append(write_output(root / f"claims.{suffix}", convert(for_display(claims))))
    for section in sections:
        if results := section.results:
            written.append(write_output(results.folder / f"summary.{suffix}", convert(summary(results))))
    return written
