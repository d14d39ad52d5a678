"""The command `zorun grid-search`, and the tables that it prints."""

import logging
import math
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import complete_spec, print_next_steps, print_paths, print_table, spec_options, sweep_options
from zorun.cli.sweeping import options_from, prepared_specs, print_plan, print_summary, print_uses_of
from zorun.text import duration, show

if TYPE_CHECKING:
    import pandas as pd

    from zorun.runner.experiment import Outcome
    from zorun.spec.load import Spec
    from zorun.spec.search import Search
    from zorun.sweep.sweeper import Options
    from zorun.tuning.search import Findings

log = logging.getLogger(__name__)


@click.command(
    "grid-search",
    epilog="""\b
Examples:
  zorun grid-search zo_logistic_a1a
  zorun grid-search mine.yaml --run
  zorun grid-search mine.yaml --criterion target --target 0.2
  zorun grid-search mine.yaml --set "search.over.mu=[1e-2, 1e-4]" --set search.shared=true""",
)
@click.argument("specs", metavar="[SPEC...]", nargs=-1, shell_complete=complete_spec)
@click.option(
    "--criterion",
    type=click.Choice(["final", "best", "area", "target"]),
    help="Score a run by its final value, by its best at any checkpoint, by its mean over the budget, or by the "
    "budget that it needs to reach --target.  [default: final]",
)
@click.option("--metric", metavar="NAME", help="The column of the log that is scored.  [default: objective]")
@click.option("--target", type=float, help="The value that a run must reach. This also sets --criterion target.")
@click.option("--no-extend", is_flag=True, help="Try only the first grid of step sizes, as the MiSTP paper does.")
@click.option(
    "--refine/--no-refine",
    default=None,
    help="Also try step sizes between the best one and its neighbours.  [default: on, unless --no-extend is given]",
)
@click.option(
    "--run", "then_run", is_flag=True, help="Then run the best settings on the spec's seeds, into OUT/NAME-tuned."
)
@click.option(
    "--max-minutes",
    type=click.FloatRange(0),
    metavar="MINUTES",
    default=2,
    show_default=True,
    help="Without a SPEC, leave out each spec whose first grid would take longer than this.",
)
@spec_options
@sweep_options
def grid_search(
    specs: tuple[str, ...],
    criterion: str | None,
    metric: str | None,
    target: float | None,
    no_extend: bool,
    refine: bool | None,
    profile: str | None,
    settings: tuple[str, ...],
    max_minutes: float,
    dry_run: bool,
    then_run: bool,
    **flags: Any,
) -> int:
    """Find the best step size of each method.

    Every method gets the same search, on other seeds than those that the figures report. The spec's key `search` can
    add τ and the methods' options to it. Without a SPEC, this tunes every spec in ./experiments. If there is none, it
    tunes the specs that come with zorun.
    """
    from zorun.runner.dry_run import plan
    from zorun.spec.shipped import shipped_folder, specs_in
    from zorun.sweep.pool import Pool
    from zorun.tuning import search

    if criterion is None and target is not None:
        criterion = "target"
    chosen = {
        "target": target,
        "criterion": criterion,
        "metric": metric,
        "extend": 0 if no_extend else None,
        "refine": refine,
    }
    settings += tuple(f"search.{key}={value}" for key, value in chosen.items() if value is not None)
    sources = specs or [str(path) for path in (specs_in(Path("experiments")) or specs_in(shipped_folder())).values()]
    prepared = prepared_specs(sources, profile or (None if specs else "quick"), settings, where_defined=not specs)
    # The search and the run of its winners share their workers, since starting one for users' code takes a second.
    pool = click.get_current_context().with_resource(closing(Pool(flags["jobs"])))
    options = options_from(settings, pool=pool, **flags)
    left_out = dict(prepared.unavailable)
    failures = 0
    for spec, curves in prepared.ready:
        first_round = search.on_first_grid(spec, curves) if dry_run or not specs else []
        seeds, solves = search.tuning_seeds(spec), search.needs_optima(spec)
        if not specs and (seconds := plan(spec, first_round, seeds, options, solves).seconds) > 60 * max_minutes:
            left_out[spec.stem] = f"it would cost about {duration(seconds)}; name it, or raise --max-minutes"
        elif dry_run:
            search.warn_of_unfair_budget(spec, curves)
            print_plan(plan(spec, first_round, seeds, options, solves), spec.output_name)
            click.echo(_beyond_first_grid(spec.schema.search))
        else:
            found = search.run_search(spec, curves, options)
            tuned = _run_tuned(spec, found.tuned_spec, options) if then_run else None
            _print_winners(spec, found, seeds)
            _print_effort(found.candidates)
            if tuned:
                print_summary(tuned.results)
                print_paths(sorted(found.written + tuned.written, key=lambda path: path.parent))
                print_uses_of(tuned.results)
            else:
                print_paths(found.written)
                again = [word for word in sys.argv[1:] if word not in ("--force", "--no-plot")]
                print_next_steps({"Run the best settings, and draw their figures": [*again, "--run"]})
            failures += found.failures + (tuned.failures if tuned else 0)
    for name, reason in left_out.items():
        log.log(logging.ERROR if specs else logging.WARNING, "%s was left out: %s", name, reason)
    return int(bool(failures or (specs and left_out)))


def _beyond_first_grid(search: "Search") -> str:
    """Return what a dry run says of the work that its plan leaves out."""
    if not search.races:
        return "That is the whole search."
    text = "That is the first grid. A whole search on these seeds takes one to two times as long."
    if search.adds_seeds:
        text += " More seeds for leaders that are within noise of each other can double that."
    return text


def _run_tuned(spec: "Spec", tuned_path: Path, options: "Options") -> "Outcome":
    """Run the tuned version of `spec` that is at `tuned_path`."""
    from zorun.runner.experiment import run_experiment
    from zorun.spec.expand import expand
    from zorun.spec.load import load_spec

    winners = load_spec(tuned_path, name=f"{spec.output_name}-tuned")
    # The tuned spec already holds what the flags changed.
    return run_experiment(winners, expand(winners), replace(options, flags=[]))


def _print_winners(spec: "Spec", found: "Findings", seeds: list[int]) -> None:
    import pandas as pd

    search, candidates = spec.schema.search, found.candidates
    options = list(dict.fromkeys(name for each in candidates["options"] for name in each))
    # With `shared`, all the curves of a method have the same setting, so one row stands for them.
    by_tuner = candidates.drop_duplicates(["tuner", "place"]).groupby("tuner", sort=False)
    table = pd.DataFrame([_winner_row(search, options, *rows.head(2).itertuples()) for _, rows in by_tuner])
    table.attrs["note"] = (
        "The difference is between the scores of the best α and of the runner-up, which is the second best."
    )
    extreme, side = ("highest", "at least") if found.metric.higher_is_better else ("lowest", "at most")
    criterion = f"{extreme} {search.criterion} {search.metric}"
    if search.criterion == "target":
        criterion = f"lowest budget to reach {search.metric} {side} {show(search.target)}"
    if search.shared:
        criterion += ", by its mean rank over the problems"
    heading = f"The best settings of {spec.output_name}: {criterion}, on seeds {', '.join(map(str, seeds))}"
    if extra_seeds := candidates["seeds"].max() - len(seeds):
        heading += f", and for close leaders up to {extra_seeds} more"
    print_table(table, heading, optional=["its score", "seeds", "runner-up"])


def _winner_row(search: "Search", options: list[str], best: Any, second: Any = None) -> dict[str, str]:
    """Return the cells for the `best` and the `second` row of one curve's candidates, by their headings."""
    runner_up = [_number(second.alpha) if second.alpha else "", second.other_options] if second else ["–"]
    row = {
        "label": best.tuner if search.shared else best.label,
        "τ": str(best.tau),
        "best α": _number(best.alpha or None),
        **{name: show(best.options.get(name, "–")) for name in options},
        "score": _number(best.score),
        "runner-up": ", ".join(filter(None, runner_up)),
        "its score": _number(second and second.score),
        "seeds": f"{best.seeds} and {second.seeds}" if second and second.seeds != best.seeds else str(best.seeds),
        "difference": (second and second.difference) or "–",
        "note": best.note,
    }
    if search.shared:
        # A shared setting has no score of its own, and its label has any τ that is not tuned.
        del row["score"], row["its score"]
        if "tau" not in search.over:
            del row["τ"]
    return row


def _number(value: float | None) -> str:
    return f"{value:.5g}" if value is not None and math.isfinite(value) else "–"


def _print_effort(candidates: "pd.DataFrame") -> None:
    from zorun.tuning.candidates import effort

    table = effort(candidates)
    table["seconds"] = table["seconds"].map("{:.2f}".format)
    for cost in ("queries", "gradients"):
        if table[cost].any():
            table[cost] = table[cost].map("{:,}".format)
        else:
            del table[cost]
    print_table(table, "The effort spent on each method")
