"""`zorun report`: judge the claims of a results folder, and write the table and the page."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from zorun.analysis.claims import judge, not_run, single_claims
from zorun.analysis.summary import summary
from zorun.analysis.tuning import warn_of_fallbacks
from zorun.errors import InputError
from zorun.report.page import Section, claims_table, page, readable
from zorun.report.tables import EXPORTS, as_csv
from zorun.spec.load import load_spec
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.store.outputs import find_output, write_output
from zorun.store.results import read_results, result_folders

log = logging.getLogger(__name__)

SKIPPED = "skipped.json"


class Report(NamedTuple):
    sections: list[Section]
    written: list[Path]
    unreadable: int


def note_skipped(root: Path, reasons: Mapping[str, str]) -> None:
    """Keep why experiments could not be run, for the report."""
    write_output(root / SKIPPED, json.dumps(reasons, indent=1))


def write_report(root: Path, exports: Sequence[str] = ()) -> Report:
    sections, errors = [], []
    for folder in result_folders(root):
        try:
            results = read_results(folder)
            warn_of_fallbacks(results)
            sections.append(Section(folder.absolute().name, results.title, judge(results), results))
        except InputError as error:
            errors.append(error)
            sections.append(Section(folder.name, folder.name, [], absence=str(error)))
    if len(errors) == len(sections):
        raise errors[0]
    for problem in errors:
        log.error("%s", problem)
    if sections[0].results is None or sections[0].results.folder != root:
        sections = sorted(sections + _missing(root, sections), key=lambda section: section.name)
    claims = claims_table(sections)
    written = [write_output(root / "claims.csv", as_csv(claims)), write_output(root / "index.html", page(sections))]
    for suffix in exports:
        write = EXPORTS[suffix][1]
        if suffix != "csv":
            written.append(write_output(root / f"claims.{suffix}", write(readable(claims))))
        for results in filter(None, (section.results for section in sections)):
            written.append(write_output(results.folder / f"summary.{suffix}", write(summary(results))))
    return Report(sections, written, len(errors))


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
        judgements = [not_run(claim, reason.splitlines()[0].rstrip(":")) for claim in single_claims(spec.claims)]
        sections.append(Section(name, spec.schema.title or name, judgements, absence=reason))
    return sections
