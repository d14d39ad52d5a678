"""`index.html`: one file, with no script and nothing to fetch."""

import base64
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
import yaml

from zorun.analysis.claims import NOT_REPRODUCED, VERDICTS, Judgement
from zorun.analysis.summary import summary
from zorun.errors import InputError
from zorun.report.files import figures_of, render
from zorun.report.tables import EXPORTS, cells
from zorun.store.results import Results
from zorun.version import __version__

SCREEN_DPI = 110


class Section(NamedTuple):
    """One experiment. It has no results if it was not run, and then `absence` says why."""

    name: str
    title: str
    judgements: list[Judgement]
    results: Results | None = None
    absence: str = ""


def claims_table(sections: Sequence[Section]) -> pd.DataFrame:
    """One row a claim, with numbers as numbers."""
    columns = [
        "experiment",
        "claim",
        "subject",
        "source",
        "test",
        "published",
        "ours",
        "ci_low",
        "ci_high",
        "verdict",
        "reason",
    ]
    rows = [
        [
            section.name,
            j.claim.says,
            j.subject,
            j.claim.source,
            j.claim.test,
            j.published,
            *(j.ours or [np.nan] * 3),
            j.verdict,
            j.reason,
        ]
        for section in sections
        for j in section.judgements
    ]
    return pd.DataFrame(rows, columns=columns)


def readable(claims: pd.DataFrame) -> pd.DataFrame:
    """The same for people."""
    intervals = [
        f"[{low:.4g}, {high:.4g}]" if np.isfinite(high) or low > 0 or -np.inf < low < 0 else "–"
        for low, high in zip(claims["ci_low"], claims["ci_high"], strict=True)
    ]
    ours = [f"{value:.4g}" if value == value else "–" for value in claims["ours"]]
    shown = claims.assign(ours=ours, **{"95% interval": intervals})
    return shown[["experiment", "verdict", "claim", "subject", "published", "ours", "95% interval", "reason", "source"]]


def tally(judgements: Sequence[Judgement]) -> dict[str, int]:
    counts = Counter(judgement.verdict for judgement in judgements)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def page(sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    claims = readable(claims_table(sections))
    refuted = claims[claims["verdict"] == NOT_REPRODUCED].drop(columns=["verdict", "source"])
    return environment.get_template("page.html").render(
        version=__version__,
        totals=tally([judgement for section in sections for judgement in section.judgements]),
        all_claims=_table(claims, "claims"),
        refuted=_table(refuted, "not-reproduced"),
        sections=[_section(section) for section in sections],
    )


def _section(section: Section) -> dict[str, Any]:
    claims = readable(claims_table([section])).drop(columns="experiment")
    view = {**section._asdict(), "tally": tally(section.judgements), "claims": _table(claims, f"{section.name}-claims")}
    if section.results is None:
        return view
    results, manifest = section.results, section.results.manifest
    try:
        figures, fault = figures_of(results, marks=[each.mark for each in section.judgements if each.mark]), ""
    except InputError as error:
        figures, fault = {}, str(error)
    provenance = {
        "Written": manifest.written or "unknown",
        "Data": ", ".join(f"{name} ({fingerprint})" for fingerprint, name in manifest.data.items()) or "none",
        "Software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Machine": ", ".join(f"{key}: {value}" for key, value in manifest.machine.items()),
        "Numerics revision": manifest.numerics_revision or "unknown",
    }
    return {
        **view,
        "figures": [
            {"source": _embedded(render(figure, "png", SCREEN_DPI), "image/png"), "is_wide": figure.get_figwidth() > 8}
            for figure in figures.values()
        ],
        "figure_fault": fault,
        "summary": _table(summary(results), f"{section.name}-summary"),
        "reduced": manifest.reduced_scale,
        "assumed": manifest.assumed,
        "spec": yaml.safe_dump(manifest.spec, sort_keys=False, allow_unicode=True, default_flow_style=None),
        "provenance": provenance,
        "command": manifest.command or "unknown",
    }


def _table(table: pd.DataFrame, name: str) -> dict[str, Any]:
    header, *rows = cells(table)
    exports = [
        {
            "format": format,
            "file": f"{name}.{suffix}",
            "href": _embedded(write(table).encode(), "text/plain;charset=utf-8"),
        }
        for suffix, (format, write) in EXPORTS.items()
    ]
    return {"header": header, "rows": rows, "exports": exports}


def _embedded(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
