"""Recognising zorun's outputs by their content, in a folder without a record of them, such as one of version 0.1."""

import re
from contextlib import suppress
from pathlib import Path

from zorun.files import digest

# The content of each of these files starts with its pattern. They count as outputs in any folder.
ANYWHERE = {
    "index.html": r"\s*<!doctype html>.*<title>zorun report</title>",
    "claims.csv": r"experiment,claim,subject,source,test,published,",
    "claims.md": r"\| experiment \| verdict \| claim \| subject \|",
    "claims.tex": r"\\begin\{tabular\}\{l+\}\s\\hline\sexperiment & verdict & claim & subject &",
    "skipped.json": r'\{\}\Z|\{(\n "\w+": "[^\n]*(cannot get |this needs )[^\n]*",?)+\n\}\Z',
    "manifest.json": r'\{\s*"format_version": \d+,\s*"numerics_revision":',
    "log.parquet": r'PAR1(?=.*"name": "label")(?=.*"name": "tau")(?=.*"name": "objective")',
    "summary.csv": r"label,τ,α,seeds,",
    "summary.md": r"\| label \| τ \| α \| seeds \|",
    "summary.tex": r"\\begin\{tabular\}\{l+\}\s\\hline\slabel & \$\\tau\$ & \$\\alpha\$ & seeds &",
    "distortions.csv": r"label,tau,alpha,seed,least_distortion\s",
    "best.csv": r"label,method,tau,alpha,score\s",
    "tuned.yaml": r"# Written by `zorun grid-search`(?!.*\s#)",
}
# Figures count only beside results. They have zorun's own settings: 150 dpi, TrueType fonts, and text as text.
BESIDE_RESULTS = {
    "*.png": r".PNG.{0,200}Matplotlib.{0,200}pHYs\x00\x00\x17\x12",
    "*.pdf": r"%PDF(?=.*/CIDFontType2).*/Creator \(Matplotlib",
    "*.svg": r"<\?xml.{0,1000}Matplotlib.*<text ",
}
# tuned.yaml is written right after best.csv. If it is newer by more than so many seconds, it was edited.
EDIT_DELAY = 2


def recognised_outputs(folder: Path) -> dict[str, str]:
    """Return the digest of each file in `folder` that resembles an output of zorun, by its name."""
    found = _matching(folder, ANYWHERE)
    if "log.parquet" in found or "best.csv" in found:
        found |= _matching(folder, BESIDE_RESULTS)
    if "tuned.yaml" in found and "best.csv" in found and _seconds_after(folder, "tuned.yaml", "best.csv") > EDIT_DELAY:
        del found["tuned.yaml"]
    return found


def _seconds_after(folder: Path, later: str, earlier: str) -> float:
    return (folder / later).stat().st_mtime - (folder / earlier).stat().st_mtime


def _matching(folder: Path, patterns: dict[str, str]) -> dict[str, str]:
    """Return the digest, by name, of each file that matches both a glob and its pattern in `patterns`."""
    found = {}
    for glob, pattern in patterns.items():
        for path in filter(Path.is_file, folder.glob(glob)):
            with suppress(OSError):
                content = path.read_bytes()
                if re.match(pattern.encode(), content, re.DOTALL):
                    found[path.name] = digest(content)
    return found
