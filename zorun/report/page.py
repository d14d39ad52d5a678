"""`index.html`: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import yaml

from zorun.claims.table import claims_table, readable, tallies, tally
from zorun.claims.verdicts import INCONCLUSIVE, NOT_REPRODUCED, NOT_RUN, REPRODUCED, VERDICTS, Judgement
from zorun.comparison.result import Comparison
from zorun.errors import InputError
from zorun.plotting.files import figures_of, render
from zorun.plotting.style import Figure
from zorun.spec.claim import ORIGINS, Gallery
from zorun.stats.summary import summary
from zorun.store.results import Results
from zorun.tables.formats import EXPORT_FORMATS, text_rows
from zorun.version import __version__

SCREEN_DPI = 110
# In inches. A wider figure has several panels, and takes a whole row of the gallery.
WIDE = 8
WHOSE = {"paper": "The papers' {}s", "assumed": "The papers' {}s, under guessed settings", "ours": "Our own {}s"}
QUALIFIERS = {"paper": "", "assumed": "under guessed settings", "ours": "our own claims"}


class Section(NamedTuple):
    """One experiment. It has no results if it was not run, and then `absence` says why."""

    name: str
    title: str
    judgements: list[Judgement]
    results: Results | None = None
    absence: str = ""
    gallery: Gallery | None = None


class Picture(NamedTuple):
    source: str
    description: str
    is_wide: bool

    @staticmethod
    def of(figure: Figure) -> "Picture":
        source = _embedded(render(figure, "png", SCREEN_DPI), "image/png")
        return Picture(source, " ".join(figure.get_suptitle().split()), figure.get_figwidth() > WIDE)


def page(sections: Sequence[Section], judgements: Sequence[Judgement], comparisons: Mapping[str, Comparison]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    in_order = sorted(sections, key=lambda section: section.gallery.order if section.gallery else float("inf"))
    views = [_section(section) | {"anchor": f"experiment-{k + 1}"} for k, section in enumerate(in_order)]
    works: dict[str, list[dict[str, Any]]] = {}
    for section, view in zip(in_order, views, strict=True):
        works.setdefault(section.gallery.work if section.gallery else "", []).append(view)
    claims, counts = readable(claims_table(judgements)), tallies(judgements)
    refuted = claims[claims["verdict"] == NOT_REPRODUCED].drop(columns="verdict")
    refuted = refuted.sort_values("origin", key=lambda origins: origins.map(ORIGINS.index), kind="stable")
    leading = next((origin for origin, _ in counts), None)
    return environment.get_template("page.html").render(
        version=__version__,
        verdicts=VERDICTS,
        works=works,
        headline={_name_of(*key): found for key, found in counts.items() if key[0] == leading},
        counts={_name_of(*key): found for key, found in counts.items()},
        all_claims=_table(claims, "claims"),
        refuted=_table(refuted, "not-reproduced"),
        sections=views,
        comparisons=[_comparison(name, each) for name, each in comparisons.items()],
    )


def _name_of(origin: str, kind: str) -> str:
    return WHOSE[origin].format(kind)


def overall(judgements: Sequence[Judgement]) -> tuple[str, str]:
    """A figure's verdict, from the claims that are nearest to the paper; and whose claims those are."""
    # A fact of the data says nothing of the figure.
    judgements = [each for each in judgements if each.claim.test != "fact"] or judgements
    origin = min((each.claim.origin for each in judgements), key=ORIGINS.index)
    counts = tally([each for each in judgements if each.claim.origin == origin])
    if counts[REPRODUCED] and counts[NOT_REPRODUCED]:
        return "partly reproduced", QUALIFIERS[origin]
    if counts[NOT_REPRODUCED] or counts[REPRODUCED] > counts[INCONCLUSIVE] + counts[NOT_RUN]:
        return NOT_REPRODUCED if counts[NOT_REPRODUCED] else REPRODUCED, QUALIFIERS[origin]
    return INCONCLUSIVE if counts[INCONCLUSIVE] or counts[REPRODUCED] else NOT_RUN, QUALIFIERS[origin]


def _comparison(name: str, comparison: Comparison) -> dict[str, Any]:
    table = comparison.results_table
    texts = {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}
    pictures = list(map(Picture.of, comparison.figures.values()))
    return {"name": name, "table": table, "exports": _exports(texts, "table"), "pictures": pictures}


def _section(section: Section) -> dict[str, Any]:
    judgements = section.judgements
    claims = readable(claims_table(judgements)).drop(columns="experiment")
    cases = readable(
        claims_table([case for each in judgements for case in each.cases if case.experiment == section.name])
    )
    view = {
        **section._asdict(),
        "overall": overall(judgements) if judgements else None,
        "tallies": {_name_of(*key): found for key, found in tallies(judgements).items()},
        "claims": _table(claims, f"{section.name}-claims"),
        "cases": _table(cases.drop(columns=["experiment", "source", "origin"]), f"{section.name}-cases"),
        "pictures": [],
        "reduced": [],
        "figure_fault": "",
    }
    if section.results is None:
        return view
    results, manifest = section.results, section.results.manifest
    own = [case for each in judgements for case in each.cases or [each] if case.experiment == section.name]
    try:
        figures, fault = figures_of(results, marks=[mark for case in own for mark in case.marks]), ""
    except InputError as error:
        figures, fault = {}, str(error)
    provenance = {
        "Written": manifest.written or "unknown",
        "Data": ", ".join(f"{name} ({fingerprint})" for fingerprint, name in manifest.data.items()) or "none",
        "Software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "RunState": ", ".join(f"{key}: {value}" for key, value in manifest.machine.items()),
        "Numerics revision": manifest.numerics_revision or "unknown",
    }
    return {
        **view,
        "pictures": list(map(Picture.of, figures.values())),
        "figure_fault": fault,
        "summary": _table(summary(results), f"{section.name}-summary"),
        "reduced": manifest.reduced_scale,
        "assumed": manifest.assumed,
        "spec": yaml.safe_dump(manifest.spec, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "provenance": provenance,
        "command": manifest.command or "unknown",
    }


def _table(table: pd.DataFrame, name: str) -> dict[str, Any]:
    header, *rows = text_rows(table)
    texts = {suffix: write(table) for suffix, (_, write) in EXPORT_FORMATS.items()}
    return {"header": header, "rows": rows, "exports": _exports(texts, name)}


def _exports(texts: Mapping[str, str], name: str) -> list[dict[str, str]]:
    links = {suffix: _embedded(text.encode(), "text/plain;charset=utf-8") for suffix, text in texts.items()}
    return [
        {"format": EXPORT_FORMATS[suffix].name, "file": f"{name}.{suffix}", "href": link}
        for suffix, link in links.items()
    ]


def _embedded(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
