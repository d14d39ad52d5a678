"""`zorun report`: judge the claims of a results folder, and write the table and the page."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from zorun.claims.judge import judge, not_run
from zorun.claims.table import claims_table, readable
from zorun.claims.verdicts import Judgement, statements
from zorun.comparison.result import Comparison
from zorun.comparison.suite import gather
from zorun.errors import InputError
from zorun.report.page import Section, page
from zorun.spec.claim import Gallery
from zorun.spec.load import load_spec
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.stats.ranking import warn_of_fallbacks
from zorun.stats.summary import summary
from zorun.store.outputs import find_output, write_output
from zorun.store.results import Results, read_results, result_folders
from zorun.tables.formats import EXPORT_FORMATS, as_csv

log = logging.getLogger(__name__)

SKIPPED = "skipped.json"


class Report(NamedTuple):
    sections: list[Section]
    written: list[Path]
    unreadable: int
    # Each statement once, even if several experiments bear on it.
    judgements: list[Judgement]


def note_skipped(root: Path, reasons: Mapping[str, str]) -> None:
    """Keep why experiments could not be run, for the report."""
    write_output(root / SKIPPED, json.dumps(reasons, indent=1))


def write_report(root: Path, exports: Sequence[str] = ()) -> Report:
    sections, errors = [], []
    for folder in result_folders(root):
        try:
            results = read_results(folder)
            warn_of_fallbacks(results)
            sections.append(
                Section(folder.absolute().name, results.title, judge(results), results, gallery=_gallery(results))
            )
        except InputError as error:
            errors.append(error)
            sections.append(Section(folder.name, folder.name, [], absence=str(error)))
    if len(errors) == len(sections):
        raise errors[0]
    for problem in errors:
        log.error("%s", problem)
    if sections[0].results is None or sections[0].results.folder != root:
        sections = sorted(sections + _missing(root, sections), key=lambda section: section.name)
    judgements = statements(each for section in sections for each in section.judgements)
    sections = [section._replace(judgements=_bearing_on(section.name, judgements)) for section in sections]
    claims, html = claims_table(judgements), page(sections, judgements, _comparisons(sections))
    written = [write_output(root / "claims.csv", as_csv(claims)), write_output(root / "index.html", html)]
    for suffix in exports:
        write = EXPORT_FORMATS[suffix].convert
        if suffix != "csv":
            written.append(write_output(root / f"claims.{suffix}", write(readable(claims))))
        for results in filter(None, (section.results for section in sections)):
            written.append(write_output(results.folder / f"summary.{suffix}", write(summary(results))))
    return Report(sections, written, len(errors), judgements)


def _bearing_on(experiment: str, judgements: Sequence[Judgement]) -> list[Judgement]:
    return [each for each in judgements if any(case.experiment == experiment for case in each.cases or [each])]


def _gallery(results: Results) -> Gallery | None:
    with suppress(ValueError):
        return Gallery.model_validate(results.manifest.spec.get("gallery"))
    return None


def _comparisons(sections: Sequence[Section]) -> dict[str, Comparison]:
    """Of the whole folder if some method has all its problems, and else of each experiment that has several.

    The figures of a paper are left as the paper has them.
    """
    own = {each.name: each.results for each in sections if each.results and each.results.curves and not each.gallery}

    def compared(experiments: Sequence[Results]) -> Comparison | None:
        suite = gather(experiments)
        return Comparison(suite) if len(suite.problems) > 1 and len(suite.by_method) > 1 and suite.complete else None

    if len(own) > 1 and (whole := compared(list(own.values()))):
        return {"all experiments": whole}
    return {name: found for name, results in own.items() if (found := compared([results]))}


def _missing(root: Path, present: Sequence[Section]) -> list[Section]:
    """The shipped experiments without results here. A folder with none of them is about something else."""
    shipped = specs_in(shipped_folder())
    done = {section.results.manifest.name for section in present if section.results}
    try:
        reasons = dict(json.loads(find_output(root / SKIPPED).read_text()))
    except (OSError, ValueError, TypeError):
        reasons = {}
    if not done & shipped.keys():
        return []
    sections = []
    for name in shipped.keys() - done:
        spec, reason = (load_spec(shipped[name]), str(reasons.get(name) or "there are no results in this folder"))
        absent = [replace(not_run(claim, reason.splitlines()[0].rstrip(":")), experiment=name) for claim in spec.claims]
        sections.append(Section(name, spec.schema.title or name, absent, absence=reason, gallery=spec.schema.gallery))
    return sections
