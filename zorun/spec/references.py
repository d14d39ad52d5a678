"""Checking that the columns and the curves which a spec refers to will be in its log."""

from zorun.errors import unknown
from zorun.metrics import AXES
from zorun.spec.curve import Curve
from zorun.spec.document import Document, KeyPath
from zorun.spec.load import Spec
from zorun.spec.plot import SPLIT_BY_PROBLEM, curve_aliases
from zorun.text import folded


def check_references(spec: Spec, curves: list[Curve], metrics: list[str]) -> None:
    """Raise an `InputError` if a plot, a claim or the search of `spec` names what its `curves` and `metrics` lack."""
    _check_plots(spec, curves, metrics)
    _check_axes_of_claims(spec, metrics)
    if spec.schema.search.metric not in metrics:
        raise spec.document.error(("search", "metric"), unknown("metric", spec.schema.search.metric, metrics))


def _check_plots(spec: Spec, curves: list[Curve], metrics: list[str]) -> None:
    """Check that the style files, the columns and the curves that the plots of `spec` name all exist."""
    columns = {column.lower() for curve in curves for column in curve.columns}
    settings = ["label", "method", "tau", "alpha", *sorted(columns)]
    words = list(dict.fromkeys(word for curve in curves for word in curve_aliases(curve.name, curve.first.method.name)))
    spec.read_styles()
    for k, plot in enumerate(spec.schema.plot):
        wanted = [("x", "column", plot.x, [*AXES, *settings, *metrics])]
        wanted += [("split", "column", name, [*settings, SPLIT_BY_PROBLEM]) for name in plot.splits]
        wanted += [("y", "column", y, [*metrics, *AXES]) for y in plot.y]
        for curve in plot.curves or ():
            if isinstance(curve, str):
                wanted.append(("curves", "curve", folded(curve), words))
            else:
                wanted += [("curves", "column", name, settings) for name in curve]
        for key, kind, name, known in wanted:
            if name is not None and name not in known:
                raise spec.document.error(spec.plot_key_path(k, key), unknown(kind, name, known))


def _check_axes_of_claims(spec: Spec, metrics: list[str]) -> None:
    """Check that the `axis` of each claim of `spec` is a column of the log."""
    places: list[tuple[Document, KeyPath]] = [(spec.document, ("claims", k)) for k in range(len(spec.schema.claims))]
    places += [(spec.claims_beside, (k,)) for k in range(len(spec.claims_beside.data))]
    for claim, (document, key_path) in zip(spec.claims, places, strict=True):
        if claim.axis not in (None, *AXES, *metrics):
            raise document.error((*key_path, "axis"), unknown("value", claim.axis, [*AXES, *metrics]))
