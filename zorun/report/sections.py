"""The experiments of a results folder, each with the verdicts on its claims."""

import json
import logging
from collections.abc import Mapping, Sequence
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
from zorun.store.results import LOG, Results, read_results, result_folders

log = logging.getLogger(__name__)

SKIPPED_FILE = "skipped.json"
# The folder of the recorded results, in a clone and in a results folder.
RECORDED = "recorded"


class Section(NamedTuple):
    """One experiment of a report.

    Attributes:
        name: The name of its folder, or of its spec if it was not run.
        title: Its title.
        judgements: The verdicts on its claims.
        results: Its results, or None if it was not run or its folder cannot be read.
        why_absent: The reason why there are no results.
        gallery: The figure of a paper that it reproduces, if any.
        counted_instead: If it reproduces a figure at a reduced scale, the name of a section that does so at the full
            scale. Only that one's verdicts count.
    """

    name: str
    title: str
    judgements: list[Judgement]
    results: Results | None = None
    why_absent: str = ""
    gallery: Gallery | None = None
    counted_instead: str = ""

    @property
    def own_cases(self) -> list[Judgement]:
        """Its cases of those claims that have several. Such a claim may also have cases in other experiments."""
        return [case for judgement in self.judgements for case in judgement.cases if case.experiment == self.name]


class Report(NamedTuple):
    """The verdicts on a results folder.

    Attributes:
        sections: The experiments, each with the judgements that bear on it.
        judgements: All those that count. A statement is here once, even if several experiments bear on it.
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
    sections = [_read_section(folder, folder.absolute().name) for folder in result_folders(root)]
    if not any(section.results for section in sections):
        raise InputError(sections[0].why_absent)
    is_one_experiment = any(section.results and section.results.folder == root for section in sections)
    is_about_the_papers = not is_one_experiment and _has_computed_a_shipped_experiment(sections)
    if is_about_the_papers:
        sections += _recorded_sections(root, sections)
    errors = [section.why_absent for section in sections if section.results is None]
    for error in errors:
        log.error("%s", error)
    if is_about_the_papers:
        sections = sorted(sections + _missing_shipped_sections(root, sections), key=lambda section: section.name)
    full = _at_full_scale(sections)
    sections = [section._replace(counted_instead=_counted_instead(section, full)) for section in sections]
    judgements = merge_cases(each for section in sections if not section.counted_instead for each in section.judgements)
    sections = [
        section if section.counted_instead else section._replace(judgements=_bearing_on(section.name, judgements))
        for section in sections
    ]
    return Report(sections, judgements, len(errors))


def _read_section(folder: Path, name: str) -> Section:
    """Read and judge the experiment in `folder`. If it cannot be read, the section says why."""
    try:
        results = read_results(folder)
        warn_of_fallbacks(results)
        return Section(name, results.title, judge(results, name), results, gallery=_gallery(results))
    except InputError as error:
        return Section(name, name, [], why_absent=str(error))


def _has_computed_a_shipped_experiment(sections: Sequence[Section]) -> bool:
    """Return whether these `sections` are about the papers. Those of any other folder get nothing added."""
    manifests = [section.results.manifest for section in sections if section.results]
    shipped = specs_in(shipped_folder())
    return any(manifest.name in shipped and not manifest.recorded_at for manifest in manifests)


def _at_full_scale(sections: Sequence[Section]) -> dict[str, str]:
    """Return, by the name of its spec, the name of each section that reproduces a figure at the full scale."""
    manifests = {section.name: section.results.manifest for section in sections if section.results and section.gallery}
    return {manifest.name: name for name, manifest in manifests.items() if not manifest.reduced_scale}


def _counted_instead(section: Section, full: Mapping[str, str]) -> str:
    manifest = section.results and section.results.manifest
    return full.get(manifest.name, "") if manifest and manifest.reduced_scale else ""


def _recorded_sections(root: Path, present: Sequence[Section]) -> list[Section]:
    """Return the recorded results in `root` of those experiments that are not `present` at the full scale."""
    folders, computed = sorted(path.parent for path in root.glob(f"{RECORDED}/*/{LOG}")), _at_full_scale(present)
    return [_read_section(folder, f"{folder.name}-{RECORDED}") for folder in folders if folder.name not in computed]


def _gallery(results: Results) -> Gallery | None:
    """Return the `gallery` of the stored spec, or None if it has no valid one."""
    try:
        return Gallery.model_validate(results.manifest.spec.get("gallery"))
    except ValueError:
        return None


def _missing_shipped_sections(root: Path, present: Sequence[Section]) -> list[Section]:
    """Return a section for each shipped experiment that has no results among those `present` in `root`."""
    shipped = specs_in(shipped_folder())
    done = {section.results.manifest.name for section in present if section.results}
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
