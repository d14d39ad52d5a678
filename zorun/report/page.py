"""The report's `index.html`: one file, with no script and nothing to fetch."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path

import jinja2
import pandas as pd
import yaml

from zorun.claims.table import claims_table, count_verdicts, count_verdicts_by_kind, for_display
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, NOT_RUN, REPRODUCED, VERDICTS, Judgement
from zorun.comparison.result import Comparison
from zorun.comparison.suite import build_suite
from zorun.errors import InputError
from zorun.plotting.files import draw_figures, render
from zorun.plotting.style import Figure
from zorun.report.sections import Report, Section
from zorun.spec.claim import ORIGINS
from zorun.stats.summary import summary
from zorun.store.results import Results
from zorun.tables.formats import EXPORT_FORMATS, Table
from zorun.version import __version__

SCREEN_DPI = 110
# The heading of a count of verdicts, by the claims' origin. The gap is for their kind: "statement" or "curve".
HEADINGS = {"paper": "The papers' {}s", "assumed": "The papers' {}s, under guessed settings", "ours": "Our own {}s"}
# The words after an experiment's overall verdict, by the origin of the claims that it rests on.
QUALIFIERS = {"paper": "", "assumed": "under guessed settings", "ours": "our own claims"}


def render_page(report: Report) -> str:
    """Return the HTML of `report`."""
    sections = sorted(report.sections, key=lambda section: section.gallery.order if section.gallery else math.inf)
    # The experiments by the work that they reproduce. Those that reproduce none are under "".
    works: dict[str, list[Section]] = {}
    for section in sections:
        if not section.counted_instead:
            works.setdefault(section.gallery.work if section.gallery else "", []).append(section)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "claims": lambda judgements: for_display(claims_table(judgements)),
        "closest_to_paper": _closest_to_paper,
        "counts": _verdict_counts,
        "data_url": _data_url,
        "not_reproduced": _not_reproduced,
        "overall_verdict": _overall_verdict,
        "png": lambda figure: render(figure, "png", SCREEN_DPI),
        "summary": summary,
        "table": Table,
        "yaml": lambda spec: yaml.safe_dump(spec, sort_keys=False, allow_unicode=True, default_flow_style=None),
    }
    return environment.get_template("page.html").render(
        version=__version__,
        verdicts=VERDICTS,
        formats=EXPORT_FORMATS,
        judgements=report.judgements,
        sections=sections,
        works=works,
        drawn={section.name: _figures_or_error(section) for section in sections},
        comparisons=_comparisons(report.sections),
    )


def _figures_or_error(section: Section) -> tuple[list[Figure], str]:
    """Return the experiment's figures, with the published values over its curves, or else why there are none."""
    if section.results is None:
        return [], f"Not run: {section.why_absent.splitlines()[0].rstrip(':')}"
    cases = [*section.own_cases, *(judgement for judgement in section.judgements if not judgement.cases)]
    points = [point for case in cases for point in case.published_points]
    try:
        return list(draw_figures(section.results, published_points=points).values()), ""
    except InputError as error:
        return [], f"No figure: {error}"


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


def _overall_verdict(judgements: Sequence[Judgement]) -> tuple[str, str]:
    """Return one verdict for a whole experiment, and words that say whose claims it rests on."""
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
    return verdict, ", ".join(filter(None, qualifiers))


def _data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
