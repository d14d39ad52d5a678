"""`zorun grid-search`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import complete_spec, print_paths, print_table, spec_options, sweep_options
from zorun.cli.sweeping import options_from, prepared_specs, print_plan
from zorun.text import duration, show

if TYPE_CHECKING:
    from zorun.spec.load import Spec
    from zorun.workflows.search import Tuned

log = logging.getLogger(__name__)


@click.command(
    "grid-search",
    epilog="""\b
Examples:
  zorun grid-search zo_logistic_a1a
  zorun grid-search mine.yaml --criterion target --target 0.2 --refine
  zorun run results/mine/search/tuned.yaml""",
)
@click.argument("specs", metavar="[SPEC...]", nargs=-1, shell_complete=complete_spec)
@click.option("--criterion", type=click.Choice(["final", "area", "target"]), help="What to minimise.  [default: final]")
@click.option("--metric", metavar="NAME", help="The metric to judge by.  [default: objective]")
@click.option("--target", type=float, help="The value to reach, for the criterion `target`.")
@click.option("--no-extend", is_flag=True, help="Keep to the grid, as the MiSTP paper does.")
@click.option("--refine", is_flag=True, help="Also try step sizes between the winner and its neighbours.")
@click.option(
    "--max-minutes",
    type=click.FloatRange(0),
    default=2,
    show_default=True,
    help="With no SPEC, leave out any that would take longer.",
)
@spec_options
@sweep_options
def grid_search(
    specs: tuple[str, ...],
    profile: str | None,
    settings: tuple[str, ...],
    max_minutes: float,
    dry_run: bool,
    **flags: Any,
) -> int:
    """Find the best α of each curve. With no SPEC, do so for all in ./experiments, or else the shipped ones."""
    from zorun.spec.shipped import shipped_folder, specs_in
    from zorun.workflows import search
    from zorun.workflows.estimate import plan

    target = flags.pop("target")
    chosen = {
        "target": target,
        "criterion": flags.pop("criterion") or ("target" if target is not None else None),
        "metric": flags.pop("metric"),
        "extend": 0 if flags.pop("no_extend") else None,
        "refine": flags.pop("refine") or None,
    }
    settings += tuple(f"search.{key}={value}" for key, value in chosen.items() if value is not None)
    sources = specs or [str(path) for path in (specs_in(Path("experiments")) or specs_in(shipped_folder())).values()]
    prepared = prepared_specs(sources, profile or (None if specs else "quick"), settings, where_defined=not specs)
    options, left_out, failures = options_from(settings, **flags), dict(prepared.unavailable), 0
    for spec, curves in prepared.ready:
        first_round = search.on_first_grid(spec, curves), search.tuning_seeds(spec)
        if not specs and (seconds := plan(spec, *first_round, options).seconds) > 60 * max_minutes:
            left_out[spec.stem] = f"it would cost about {duration(seconds)}; name it, or raise --max-minutes"
        elif dry_run:
            print_plan(spec, *first_round, options)
        else:
            tuned = search.grid_search(spec, curves, options)
            _print_winners(spec, tuned)
            failures += tuned.failures
    for name, reason in left_out.items():
        log.log(logging.ERROR if specs else logging.WARNING, "%s was left out: %s", name, reason)
    return int(bool(failures or (specs and left_out)))


def _print_winners(spec: "Spec", tuned: "Tuned") -> None:
    best, search = tuned.best, spec.schema.search

    def score(value: float) -> str:
        return f"{value:.5g}" if abs(value) < float("inf") else "–"

    table = best[["label"]].assign(
        **{
            "τ": best["tau"],
            "best α": best["alpha"].map(show),
            "score": best["score"].map(score),
            "runner-up": best["runner_up"].map(score),
            "its score": best["runner_up_score"].map(score),
            "difference": best["within_noise"].map({True: "within seed noise", False: "beyond seed noise"}).fillna("–"),
            "note": ["no α is sound" if row.unsound else "at the edge" * bool(row.edge) for row in best.itertuples()],
        }
    )
    criterion = (
        f"budget to reach {search.metric} {show(search.target)}"
        if search.criterion == "target"
        else f"{search.criterion} {search.metric}"
    )
    print_table(table, f"{spec.output_name}: {criterion}, on seeds {', '.join(map(str, tuned.seeds))}")
    print_paths(tuned.written)
