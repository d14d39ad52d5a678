"""`zorun grid-search`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from zorun.cli.common import complete_spec, print_paths, print_table, spec_options, sweep_options
from zorun.cli.sweeping import options_from, prepared_specs, print_plan, run_all
from zorun.text import duration, show

if TYPE_CHECKING:
    from zorun.spec.load import Spec
    from zorun.sweep.sweeper import Options
    from zorun.tuning.search import Tuned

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
@click.option("--criterion", type=click.Choice(["final", "area", "target"]), help="What to minimise.  [default: final]")
@click.option("--metric", metavar="NAME", help="The metric to judge by.  [default: objective]")
@click.option("--target", type=float, help="The value to reach, for the criterion `target`.")
@click.option("--no-extend", is_flag=True, help="Keep to the grid, as the MiSTP paper does.")
@click.option(
    "--refine/--no-refine",
    default=None,
    help="Try step sizes between the winner and its neighbours.  [default: unless --no-extend]",
)
@click.option("--run", "then_run", is_flag=True, help="Then run the tuned spec, into OUT/<name>-tuned.")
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
    then_run: bool,
    **flags: Any,
) -> int:
    """Find each curve's best settings. With no SPEC, do so for all in ./experiments, or else the shipped ones."""
    from zorun.runner.dry_run import plan
    from zorun.spec.shipped import shipped_folder, specs_in
    from zorun.tuning import search

    target = flags.pop("target")
    chosen = {
        "target": target,
        "criterion": flags.pop("criterion") or ("target" if target is not None else None),
        "metric": flags.pop("metric"),
        "extend": 0 if flags.pop("no_extend") else None,
        "refine": flags.pop("refine"),
    }
    settings += tuple(f"search.{key}={value}" for key, value in chosen.items() if value is not None)
    sources = specs or [str(path) for path in (specs_in(Path("experiments")) or specs_in(shipped_folder())).values()]
    prepared = prepared_specs(sources, profile or (None if specs else "quick"), settings, where_defined=not specs)
    options, left_out, failures = options_from(settings, **flags), dict(prepared.unavailable), 0
    for spec, curves in prepared.ready:
        first_round = search.on_first_grid(spec, curves) if dry_run or not specs else [], search.tuning_seeds(spec)
        if not specs and (seconds := plan(spec, *first_round, options).seconds) > 60 * max_minutes:
            left_out[spec.stem] = f"it would cost about {duration(seconds)}; name it, or raise --max-minutes"
        elif dry_run:
            print_plan(spec, *first_round, options)
            click.echo("That is the first grid, on every seed. A whole search takes one to two times as long.")
        else:
            tuned = search.grid_search(spec, curves, options)
            _print_winners(spec, tuned)
            failures += tuned.failures + (_run_tuned(spec, tuned, options) if then_run else 0)
    for name, reason in left_out.items():
        log.log(logging.ERROR if specs else logging.WARNING, "%s was left out: %s", name, reason)
    return int(bool(failures or (specs and left_out)))


def _run_tuned(spec: "Spec", tuned: "Tuned", options: "Options") -> int:
    from zorun.runner.plot_process import draw_in_process
    from zorun.spec.expand import expand
    from zorun.spec.load import load_spec

    winners = load_spec(tuned.spec, name=f"{spec.output_name}-tuned")
    # The tuned spec already holds what the flags changed.
    return run_all([(winners, expand(winners))], replace(options, flags=[]), False, draw_in_process)


def _print_winners(spec: "Spec", tuned: "Tuned") -> None:
    import pandas as pd

    search, rows = spec.schema.search, []
    for best in (tuned.best.drop_duplicates("tuner") if search.shared else tuned.best).to_dict("records"):
        row = {"label": best["tuner"]} if search.shared else {"label": best["label"]}
        if not search.shared or "tau" in search.over:
            row["τ"] = best["tau"]
        row["best α"] = _number(best["alpha"] or None)
        row |= {option: "–" if best[option] is None else show(best[option]) for option in tuned.options}
        alpha = _number(best["runner_up"]) if best["runner_up"] else ""
        runner_up = ", ".join(filter(None, [alpha, best["runner_up_options"]])) or "–"
        if search.shared:
            row["runner-up"] = runner_up
        else:
            row |= {"score": _number(best["score"]), "runner-up": runner_up}
            row["its score"] = _number(best["runner_up_score"])
        row["difference"] = {True: "within seed noise", False: "beyond seed noise", None: "–"}[best["within_noise"]]
        rows.append(row | {"note": _note(best, search.shared)})
    criterion = f"{search.criterion} {search.metric}"
    if search.criterion == "target":
        criterion = f"budget to reach {search.metric} {show(search.target)}"
    scope = ", by its mean rank over the problems" if search.shared else ""
    print_table(
        pd.DataFrame(rows), f"{spec.output_name}: {criterion}{scope}, on seeds {', '.join(map(str, tuned.seeds))}"
    )
    effort = tuned.effort.assign(seconds=tuned.effort["seconds"].map("{:.2f}".format))
    for cost in ("queries", "gradients"):
        effort = (
            effort.assign(**{cost: effort[cost].map("{:,}".format)})
            if effort[cost].any()
            else effort.drop(columns=cost)
        )
    print_table(effort, "The effort spent on each method")
    print_paths(tuned.written)


def _number(value: float | None) -> str:
    return f"{value:.5g}" if value is not None and abs(value) < float("inf") else "–"


def _note(best: dict[str, Any], is_shared: bool) -> str:
    if best["unsound"] and not is_shared:
        return "no α is sound"
    at_edge = ", ".join(filter(None, ["α" * bool(best["edge"]), best["options_at_edge"]]))
    return f"{at_edge} at the edge" if at_edge else ""
