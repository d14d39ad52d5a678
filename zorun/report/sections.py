"""The experiments of a results folder, each with the verdicts on its claims."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from zorun.claims.judge import judge, not_run
from zorun.claims.verdicts import Judgement, merge_cases
from zorun.errors import InputError
from zorun.spec.claim import Gallery
from zorun.spec.load import load_spec
from zorun.spec.shipped import shipped_folder, specs_in
from zorun.stats.ranking import warn_of_fallbacks
from zorun.store.outputs import find_output
from zorun.store.results import Results, read_results, result_folders

log = logging.getLogger(__name__)

SKIPPED_FILE = "skipped.json"


class Section(NamedTuple):
    """One experiment of a report.

    Attributes:
        name: The name of its folder, or of its spec if it was not run.
        title: Its title.
        judgements: The verdicts on its claims.
        results: Its results, or None if it was not run or its folder cannot be read.
        why_absent: The reason why there are no results.
        gallery: The figure of a paper that it reproduces, if any.
    """

    name: str
    title: str
    judgements: list[Judgement]
    results: Results | None = None
    why_absent: str = ""
    gallery: Gallery | None = None

    @property
    def own_cases(self) -> list[Judgement]:
        """Its cases of those claims that have several. Such a claim may also have cases in other experiments."""
        return [case for judgement in self.judgements for case in judgement.cases if case.experiment == self.name]


class Report(NamedTuple):
    """The verdicts on a results folder.

    Attributes:
        sections: The experiments, each with the judgements that bear on it.
        judgements: All the judgements. A statement is here once, even if several experiments bear on it.
        unreadable: The number of experiments whose results could not be read.
        written: The files of the report, once they are written.
    """

    sections: list[Section]
    judgements: list[Judgement]
    unreadable: int
    written: Sequence[Path] = ()


def judge_folder(root: Path) -> Report:
    """Judge the claims of the results in `root`, which is the folder of one experiment or a folder of several.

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
    return Report(sections, judgements, unreadable)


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
