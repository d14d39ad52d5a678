"""The claims' verdicts as tables."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.claims.verdicts import VERDICTS, Judgement
from zorun.spec.claim import ORIGINS

COLUMNS = [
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
FOR_PEOPLE = [
    "experiment",
    "verdict",
    "claim",
    "subject",
    "published",
    "ours",
    "95% interval",
    "reason",
    "source",
    "origin",
]


def claims_table(judgements: Sequence[Judgement]) -> pd.DataFrame:
    """One row a claim, with numbers as numbers. Those of several cases or points are the weakest one's."""
    rows = []
    for each in judgements:
        claim, ours = each.claim, each.ours or [np.nan] * 3
        what = [each.experiment, claim.says, each.subject, claim.source, claim.test, each.published]
        rows.append([*what, *ours, each.verdict, each.reason, claim.origin, claim.kind])
    return pd.DataFrame(rows, columns=[*COLUMNS, "origin", "kind"])


def readable(claims: pd.DataFrame) -> pd.DataFrame:
    """The same for people."""
    intervals = [
        f"[{low:.4g}, {high:.4g}]" if np.isfinite(high) or low > 0 or -np.inf < low < 0 else "–"
        for low, high in zip(claims["ci_low"], claims["ci_high"], strict=True)
    ]
    ours = [f"{value:.4g}" if value == value else "–" for value in claims["ours"]]
    return claims.assign(ours=ours, **{"95% interval": intervals})[FOR_PEOPLE]


def tally(judgements: Sequence[Judgement]) -> dict[str, int]:
    counts = Counter(judgement.verdict for judgement in judgements)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def tallies(judgements: Sequence[Judgement]) -> dict[tuple[str, str], dict[str, int]]:
    """By the origin and the kind of claim, which are never added up."""
    found = {}
    for origin in ORIGINS:
        for kind in ("statement", "curve"):
            if own := [each for each in judgements if (each.claim.origin, each.claim.kind) == (origin, kind)]:
                found[origin, kind] = tally(own)
    return found
