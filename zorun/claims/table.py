"""Tables and counts of the verdicts on claims."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.claims.verdicts import VERDICTS, Judgement
from zorun.spec.claim import ORIGINS

# The columns that say what is claimed, and those that say what was found.
STATED = ["experiment", "claim", "subject", "source", "test", "published"]
FOUND = ["ours", "ci_low", "ci_high", "verdict", "reason"]


def claims_table(judgements: Sequence[Judgement]) -> pd.DataFrame:
    """Return the table of `claims.csv`, which has a row for each judgement and our numbers unrounded.

    The numbers of a judgement with several cases or points are those of the weakest one.
    """
    rows = []
    for judgement in judgements:
        claim = judgement.claim
        subject, reason = judgement.subject, judgement.reason
        if judgement.is_timed:
            # The subject says it too, because the terminal shows only some of the reasons.
            subject += " (timings)"
            reason += "; this rests on timings, which vary with the machine and its load"
        stated = [judgement.experiment, claim.says, subject, claim.source, claim.test, judgement.published]
        interval = judgement.ours or [np.nan] * 3
        rows.append([*stated, *interval, judgement.verdict, reason, claim.origin, claim.kind])
    return pd.DataFrame(rows, columns=[*STATED, *FOUND, "origin", "kind"])


def for_display(claims: pd.DataFrame) -> pd.DataFrame:
    """Return a `claims_table` as it is displayed, with rounded numbers and the interval in one column."""
    ours = ["–" if np.isnan(value) else f"{value:.4g}" for value in claims["ours"]]
    intervals = [_format_interval(low, high) for low, high in zip(claims["ci_low"], claims["ci_high"], strict=True)]
    shown = claims[["experiment", "verdict", "claim", "subject", "published"]]
    return shown.assign(ours=ours, **{"95% interval": intervals}).join(claims[["reason", "source", "origin"]])


def _format_interval(low: float, high: float) -> str:
    """Return the interval as text, or a dash if it is missing or says nothing, like [−∞, ∞] or a ratio's [0, ∞]."""
    is_informative = np.isfinite(high) or low > 0 or -np.inf < low < 0
    return f"[{low:.4g}, {high:.4g}]" if is_informative else "–"


def count_verdicts(judgements: Sequence[Judgement]) -> dict[str, int]:
    """Return how many of the `judgements` have each verdict."""
    counts = Counter(judgement.verdict for judgement in judgements)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def count_verdicts_by_kind(judgements: Sequence[Judgement]) -> dict[tuple[str, str], dict[str, int]]:
    """Return the counts for each origin and kind of claim, such as ("paper", "curve"). These are never added up."""
    counts = {}
    for origin in ORIGINS:
        for kind in ("statement", "curve"):
            if group := [each for each in judgements if (each.claim.origin, each.claim.kind) == (origin, kind)]:
                counts[origin, kind] = count_verdicts(group)
    return counts
