"""The report's `index.html`: one file, with no script and nothing to fetch.

The records named `...View` hold what the template `page.html` shows.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import yaml

from zorun.claims.table import claims_table, count_verdicts, count_verdicts_by_kind, for_display
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, NOT_RUN, REPRODUCED, VERDICTS, Judgement, PublishedPoint
from zorun.comparison.result import Comparison
from zorun.comparison.table import ResultsTable
from zorun.errors import InputError
from zorun.plotting.files import draw_figures, render
from zorun.plotting.style import Figure
from zorun.spec.claim import ORIGINS, Gallery
from zorun.stats.summary import summary
from zorun.store.manifest import Manifest
from zorun.store.results import Results
from zorun.tables.formats import EXPORT_FORMATS, notes_of, text_rows
from zorun.version import __version__

SCREEN_DPI = 110
# A figure that is wider than this has several panels, and takes a whole row of the gallery.
WIDE_INCHES = 8
# The heading of a count of verdicts, by the claims' origin. The gap is for their kind: "statement" or "curve".
HEADINGS = {"paper": "The papers' {}s", "assumed": "The papers' {}s, under guessed settings", "ours": "Our own {}s"}
# The words after an experiment's overall verdict, by the origin of the claims that it rests on.
QUALIFIERS = {"paper": "", "assumed": "under guessed settings", "ours": "our own claims"}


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


class ExportLink(NamedTuple):
    """A link that downloads a table: the format's name, the file's name, and the content as a data URL."""

    format: str
    file: str
    href: str


class TableView(NamedTuple):
    """A table's cells as text, the notes under it, and the links that download it."""

    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    exports: list[ExportLink]


class FigureView(NamedTuple):
    """A figure as the data URL of a PNG, its alternative text, and whether it needs a whole row of the gallery."""

    source: str
    description: str
    is_wide: bool


class ResultsView(NamedTuple):
    """What is shown only of an experiment that has results.

    Attributes:
        figures: Its figures. The first goes to the gallery.
        figure_error: The reason why they could not be drawn, if so.
        summary: The final values of its curves.
        manifest: Its manifest.
        spec: Its spec as YAML.
        provenance: When, where and from what the results were made, by heading.
    """

    figures: list[FigureView]
    figure_error: str
    summary: TableView
    manifest: Manifest
    spec: str
    provenance: dict[str, str | int]


class OverallVerdict(NamedTuple):
    """One verdict for a whole experiment, and words that say whose claims it rests on."""

    verdict: str
    qualifier: str


class ExperimentView(NamedTuple):
    """An experiment's card in the gallery, and its details further down.

    Attributes:
        section: The experiment.
        anchor: The HTML id of its details.
        overall: Its overall verdict, if it has claims.
        counts: The number of claims with each verdict, by heading.
        claims: The table of its claims.
        cases: The table of its cases of those claims that have several.
        results: Its figures, final values and provenance, if it has results.
    """

    section: Section
    anchor: str
    overall: OverallVerdict | None
    counts: dict[str, dict[str, int]]
    claims: TableView
    cases: TableView
    results: ResultsView | None


class ComparisonView(NamedTuple):
    """Methods compared across the problems of `name`: the table, the links that download it, and the figures."""

    name: str
    table: ResultsTable
    exports: list[ExportLink]
    figures: list[FigureView]


def render_page(
    sections: Sequence[Section], judgements: Sequence[Judgement], comparisons: Mapping[str, Comparison]
) -> str:
    """Return the HTML of the report.

    Args:
        sections: The experiments.
        judgements: The verdicts of all the experiments, with each statement once.
        comparisons: The comparisons across problems, by the name of what they cover.
    """
    in_order = sorted(sections, key=lambda section: section.gallery.order if section.gallery else math.inf)
    experiments = [_experiment_view(section, f"experiment-{k}") for k, section in enumerate(in_order, 1)]
    claims = for_display(claims_table(judgements))
    manifests = [section.results.manifest for section in sections if section.results]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        version=__version__,
        verdicts=VERDICTS,
        has_recordings=any(manifest.recorded_at for manifest in manifests),
        points_to_recordings=any(each.profile == "quick" and "gallery" in each.spec for each in manifests),
        works=_by_published_work(experiments),
        headline=_verdict_counts(_closest_to_paper(judgements)),
        counts=_verdict_counts(judgements),
        all_claims=_table_view(claims, "claims"),
        not_reproduced=_table_view(_not_reproduced(claims), "not-reproduced"),
        experiments=experiments,
        comparisons=[_comparison_view(name, comparison) for name, comparison in comparisons.items()],
    )


def _by_published_work(experiments: Sequence[ExperimentView]) -> dict[str, list[ExperimentView]]:
    """Group the `experiments` by the work that they reproduce. Those that reproduce none are under ""."""
    works: dict[str, list[ExperimentView]] = {}
    for experiment in experiments:
        gallery = experiment.section.gallery
        works.setdefault(gallery.work if gallery else "", []).append(experiment)
    return works


def _not_reproduced(claims: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the `claims` that were not reproduced, with the papers' own first."""
    rows = claims[claims["verdict"] == NOT_REPRODUCED].drop(columns="verdict")
    return rows.sort_values("origin", key=lambda origins: origins.map(ORIGINS.index), kind="stable")


def _verdict_counts(judgements: Sequence[Judgement]) -> dict[str, dict[str, int]]:
    return {
        HEADINGS[origin].format(kind): counts for (origin, kind), counts in count_verdicts_by_kind(judgements).items()
    }


def _closest_to_paper(judgements: Sequence[Judgement]) -> list[Judgement]:
    """Return the `judgements` of the papers' claims, or else of those under guessed settings, or else of our own."""
    for origin in ORIGINS:
        if found := [judgement for judgement in judgements if judgement.claim.origin == origin]:
            return found
    return []


def _overall_verdict(judgements: Sequence[Judgement]) -> OverallVerdict:
    # A fact about the data says nothing about the figure, so facts count only if there is nothing else.
    without_facts = [judgement for judgement in judgements if judgement.claim.test != "fact"]
    deciding = _closest_to_paper(without_facts or judgements)
    counts = count_verdicts(deciding)
    if counts[REPRODUCED] and counts[NOT_REPRODUCED]:
        verdict = "partly reproduced"
    elif counts[NOT_REPRODUCED]:
        verdict = NOT_REPRODUCED
    elif counts[REPRODUCED] > counts[INCONCLUSIVE] + counts[NOT_RUN]:
        verdict = REPRODUCED
    elif counts[REPRODUCED] or counts[INCONCLUSIVE]:
        verdict = INCONCLUSIVE
    else:
        verdict = NOT_RUN
    qualifiers = [QUALIFIERS[deciding[0].claim.origin]]
    if any(judgement.is_timed for judgement in deciding):
        qualifiers.append("rests on timings")
    return OverallVerdict(verdict, ", ".join(filter(None, qualifiers)))


def _experiment_view(section: Section, anchor: str) -> ExperimentView:
    judgements = section.judgements
    own_cases = [case for judgement in judgements for case in judgement.cases if case.experiment == section.name]
    claims = for_display(claims_table(judgements)).drop(columns="experiment")
    cases = for_display(claims_table(own_cases)).drop(columns=["experiment", "source", "origin"])
    return ExperimentView(
        section=section,
        anchor=anchor,
        overall=_overall_verdict(judgements) if judgements else None,
        counts=_verdict_counts(judgements),
        claims=_table_view(claims, f"{section.name}-claims"),
        cases=_table_view(cases, f"{section.name}-cases"),
        results=_results_view(section.results, section.name, _published_values(section)) if section.results else None,
    )


def _published_values(section: Section) -> list[PublishedPoint]:
    """Return the values to draw over the experiment's curves. A statement may also have cases in other experiments."""
    cases = [case for judgement in section.judgements for case in judgement.cases or [judgement]]
    return [point for case in cases if case.experiment == section.name for point in case.published_points]


def _results_view(results: Results, name: str, published_points: Sequence[PublishedPoint]) -> ResultsView:
    figures = {}
    figure_error = ""
    try:
        figures = draw_figures(results, published_points=published_points)
    except InputError as error:
        figure_error = str(error)
    manifest = results.manifest
    return ResultsView(
        figures=list(map(_figure_view, figures.values())),
        figure_error=figure_error,
        summary=_table_view(summary(results), f"{name}-summary"),
        manifest=manifest,
        spec=yaml.safe_dump(manifest.spec, sort_keys=False, allow_unicode=True, default_flow_style=None),
        provenance=_provenance(manifest),
    )


def _provenance(manifest: Manifest) -> dict[str, str | int]:
    return {
        "Written": manifest.written or "unknown",
        "Data": ", ".join(f"{name} ({fingerprint})" for fingerprint, name in manifest.data.items()) or "none",
        "Software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Machine": ", ".join(f"{key}: {value}" for key, value in manifest.machine.items()),
        "Numerics revision": manifest.numerics_revision or "unknown",
    }


def _comparison_view(name: str, comparison: Comparison) -> ComparisonView:
    table = comparison.results_table
    texts = {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}
    figures = list(map(_figure_view, comparison.figures.values()))
    return ComparisonView(name, table, _export_links(texts, "table"), figures)


def _figure_view(figure: Figure) -> FigureView:
    source = _data_url(render(figure, "png", SCREEN_DPI), "image/png")
    title = " ".join(figure.get_suptitle().split())
    return FigureView(source, title, is_wide=figure.get_figwidth() > WIDE_INCHES)


def _table_view(table: pd.DataFrame, stem: str) -> TableView:
    header, *rows = text_rows(table)
    texts = {suffix: export.convert(table) for suffix, export in EXPORT_FORMATS.items()}
    return TableView(header, rows, notes_of(table), _export_links(texts, stem))


def _export_links(texts: Mapping[str, str], stem: str) -> list[ExportLink]:
    """Return a link for each of the `texts`, which are given by suffix. It downloads a file named `stem`.suffix."""
    links = []
    for suffix, text in texts.items():
        href = _data_url(text.encode(), "text/plain;charset=utf-8")
        links.append(ExportLink(EXPORT_FORMATS[suffix].name, f"{stem}.{suffix}", href))
    return links


def _data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
