"""Building the manifest of a sweep.

It also has each curve's method as the spec writes it, so that `zorun compare` knows `tau: n/10` to be one method on
problems of any size.
"""

import os
import platform
import re
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from zorun.files import digest
from zorun.metrics import BEST, NOISY_COLUMNS
from zorun.options import Count, convert, option_defaults
from zorun.spec.choices import USES_DATA
from zorun.spec.combination import Combination
from zorun.spec.curve import Curve, metrics_of
from zorun.spec.document import YamlValue
from zorun.spec.entries import USES_SMOOTHNESS
from zorun.spec.fields import as_list, seed_list
from zorun.spec.load import Spec, as_json
from zorun.spec.schema import DEFAULT_SEEDS
from zorun.store.manifest import CurveRecord, Manifest
from zorun.store.reuse import Probes
from zorun.text import show
from zorun.version import NUMERICS_REVISION, __version__

# The manifest records the version of each of these that has been imported.
PACKAGES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "onnxruntime", "cocoex", "optiprofiler", "cma", "torch")
METHOD_ROLES = ("method", "sampling")


def build_manifest(
    spec: Spec,
    curves: Sequence[Curve],
    optima: Mapping[str, float | None],
    command: str,
    probes: Mapping[str, Probes] | None = None,
) -> Manifest:
    """Return the manifest of a sweep.

    Args:
        spec: The spec that was run.
        curves: Its curves.
        optima: Each problem's f*, where it is known, by its `problem_key`.
        command: A command that runs the experiment again.
        probes: The probes of the users' problems, by their `probes_key`.
    """
    schema = spec.schema
    original_budgets, smaller_budgets = _budgets(spec.original), _smaller_budgets(spec)
    has_other_budget = any(each not in original_budgets for each in _budgets(spec.document.data))
    packages = {name: getattr(sys.modules[name], "__version__", "") for name in PACKAGES if name in sys.modules}
    pictures = [picture for curve in curves for picture in curve.first.problem.pictures]
    return Manifest(
        numerics_revision=NUMERICS_REVISION,
        name=spec.stem,
        title=schema.title,
        profile=spec.profile,
        reduced_scale=_fewer_seeds(spec) + smaller_budgets,
        changed_settings=spec.changed_settings + (["budget"] if has_other_budget and not smaller_budgets else []),
        command=command,
        spec=as_json({key: value for key, value in spec.document.data.items() if key not in ("profiles", "claims")}),
        seeds=schema.seeds,
        curves=[_curve_record(curve, schema.seeds, optima, probes or {}) for curve in curves],
        metrics=metrics_of(curves),
        pictures=list(dict.fromkeys(pictures)),
        plot=as_json([plot.model_dump(exclude_defaults=True) for plot in schema.plot]),
        styles=spec.read_styles(),
        search=as_json(schema.search.model_dump()),
        assumed=schema.assumed,
        claims=as_json([claim.model_dump(exclude_defaults=True) for claim in spec.claims]),
        data={curve.data.fingerprint: curve.data.name for curve in curves if curve.data},
        versions={"zorun": __version__, "python": platform.python_version(), **packages},
        machine={
            "system": f"{platform.system()} {platform.release()}",
            "processor": _processor_name(),
            "cores": os.cpu_count(),
        },
        written=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def _curve_record(
    curve: Curve, seeds: Sequence[int], optima: Mapping[str, float | None], all_probes: Mapping[str, Probes]
) -> CurveRecord:
    setup = curve.first
    probes = all_probes.get(setup.probes_key)
    instances = {seed: setup.problem.for_seed(seed) for seed in seeds if setup.problem.varies_by_seed}
    return CurveRecord(
        label=curve.label,
        tau=setup.tau,
        alphas=[each.alpha or None for each in curve.setups],
        keys=[each.key for each in curve.setups],
        calls_keys=[each.calls_key for each in curve.setups if each.calls_key],
        facts=as_json({**setup.problem.facts(), "optimum": None if instances else optima.get(setup.problem_key)}),
        optima_by_seed={seed: instance.optimum() for seed, instance in instances.items()},
        name=curve.name,
        problem_key=setup.problem_key,
        family=curve.origin.family,
        variant=_variant_of(curve.origin),
        written_taus=_written_taus(curve.origin),
        formulas=_formulas_of(curve.origin),
        probes_key=setup.probes_key,
        probe=as_json(probes.values[0].get("objective")) if probes else None,
        noise=probes.noise if probes else None,
        noisy_metrics=[name for name in probes.noisy if name not in (*NOISY_COLUMNS, BEST.name)] if probes else [],
        **curve.settings,
    )


def _variant_of(origin: Combination) -> str:
    """Return a hash of the places in the spec that the method of `origin` comes from, τ apart."""
    choices = [origin.choices[role] for role in METHOD_ROLES]
    places = [(choice.key_path, [item.key_path for item in choice.options.values()]) for choice in choices]
    return digest([places, origin.setup.schedule, origin.setup.average])


def _written_taus(origin: Combination) -> list[str]:
    """Return each τ of the entry that comes to the τ of `origin`, as a formula in n and d or else as a number."""
    setup = origin.setup
    items = [origin.spec_tau]
    if origin.spec_tau in origin.entry.taus:
        sizes = {"n": setup.problem.n, "d": setup.problem.dim}
        items = [item for item in origin.entry.taus if convert("tau", Count, item.value, sizes) == setup.tau]
    return list(dict.fromkeys(_formula(item.value) or str(setup.tau) for item in items))


def _formulas_of(origin: Combination) -> dict[str, str]:
    """Return the method's settings that depend on the problem, by each name that their columns may have."""
    settings = origin.entry.settings
    ((unit, amount),) = settings["budget"].value.items()
    alpha = _formula(settings["alpha"].value) or _formula(settings["alpha"].value, USES_SMOOTHNESS)
    found = {"alpha": alpha, "budget": _formula(amount) and f"{_formula(amount)} {unit}"}
    for role in METHOD_ROLES:
        choice = origin.choices[role]
        given = {option: item.value for option, item in choice.options.items()}
        for option, value in (option_defaults(choice.definition) | given).items():
            if isinstance(value, str):
                found[option] = found[f"{role}.{option}"] = _formula(value)
    return {column: text for column, text in found.items() if text}


def _formula(value: object, variables: re.Pattern[str] = USES_DATA) -> str:
    """Return `value` as text if it uses any of the problem's `variables`, and otherwise an empty string."""
    text = show(value)
    return "".join(text.lower().split()) if variables.search(text) else ""


def _fewer_seeds(spec: Spec) -> list[str]:
    """Return a note such as "2 of 10 seeds" if a profile or an override has cut the seeds."""
    seeds, full = len(spec.schema.seeds), len(seed_list(spec.original.get("seeds", DEFAULT_SEEDS)))
    return [f"{seeds} of {full} seeds"] if seeds < full else []


def _smaller_budgets(spec: Spec) -> list[str]:
    """Return a note such as "5 of 30 epochs" for each budget that was cut, or changed to one that may be smaller."""
    found = []
    for now, before in zip(_budgets(spec.document.data), _budgets(spec.original), strict=False):
        if now != before and isinstance(now, dict) and isinstance(before, dict) and len(now) == len(before) == 1:
            ((unit, amount),), ((full_unit, full_amount),) = now.items(), before.items()
            if unit != full_unit or isinstance(amount, str) or isinstance(full_amount, str):
                found.append(f"{show(amount)} {unit} for {show(full_amount)} {full_unit}")
            elif amount < full_amount:
                found.append(f"{show(amount)} of {show(full_amount)} {unit}")
    return list(dict.fromkeys(found))


def _budgets(data: dict[str, YamlValue]) -> list[YamlValue]:
    """Return the budget of each entry under `method` in the `data` of a spec."""
    entries = [entry if isinstance(entry, dict) else {} for entry in as_list(data.get("method"))]
    return [entry.get("budget", data.get("budget")) for entry in entries]


def _processor_name() -> str:
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as file:
            return next(line.partition(":")[2].strip() for line in file if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
