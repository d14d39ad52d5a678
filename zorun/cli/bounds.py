"""The command `zorun bounds`, which prints what `zorun.theory` computes."""

import math
from typing import TYPE_CHECKING

import click

from zorun.cli.common import complete_spec, print_table, spec_options
from zorun.errors import InputError

if TYPE_CHECKING:
    from zorun.theory.theorems import Theorem

COLUMN_TITLES = {
    "tau": "τ",
    "sigma": "σ_B",
    "holds": "condition",
    "lowest": "α above",
    "highest": "α below",
    "alpha": "best α",
}


@click.command(epilog="\b\nExample:\n  zorun bounds ridge_abalone --epsilon 1")
@click.argument("spec", shell_complete=complete_spec)
@click.option(
    "--epsilon",
    required=True,
    type=click.FloatRange(1e-30, 1e30),
    metavar="E",
    help="The accuracy ε that the theorems are to guarantee.",
)
@spec_options
def bounds(spec: str, epsilon: float, profile: str | None, settings: tuple[str, ...]) -> None:
    """Evaluate MiSTP's convergence theorems.

    For each minibatch size of SPEC, this prints the step size and the number of iterations that Theorems 1 and 2 of the
    MiSTP paper give. The problem must be ridge or logistic.
    """
    from zorun.spec.expand import expand
    from zorun.spec.load import load_spec
    from zorun.spec.overrides import parse_setting
    from zorun.theory.cases import cases

    if math.isnan(epsilon):
        raise InputError("--epsilon must be a number")
    loaded = load_spec(spec, profile, [parse_setting(setting) for setting in settings])
    for description, result in cases(loaded, expand(loaded), epsilon):
        constants = result.constants
        click.echo(
            f"{description}\n"
            f"  L = {constants.smoothness:.6g} (the mean of the Lᵢ)\n"
            f"  μ_D = {result.mu:.6g} with {result.norm}, for E‖s‖² = 1; α below is as a spec has it\n"
            f"  f(x₀) − f* = {constants.initial_gap:.6g} (x₀ of the first seed)\n"
            f"  R₀ = {constants.radius:.6g}{'' if constants.is_radius_exact else ' (an estimate, from below)'}\n"
            "  σ_B is an estimate. It is a supremum over x, and this is the largest value found where f(x) ≤ f(x₀).\n"
            "  So a condition that fails here does fail, and one that holds here may not."
        )
        _print_theorem("Theorem 1 (nonconvex): E‖∇f‖ ≤ ε at some iterate", result.nonconvex)
        _print_theorem("Theorem 2 (convex): E f(x) − f* ≤ ε", result.convex)


def _print_theorem(heading: str, theorem: "Theorem") -> None:
    table = theorem.table.map(lambda cell: f"{cell:.4g}".replace("nan", "–") if isinstance(cell, float) else cell)
    table["holds"] = table["holds"].map({True: "holds", False: "fails"})
    print_table(table.rename(columns=COLUMN_TITLES), f"{heading}, if σ_B < {theorem.largest_sigma:.4g}")
    if not theorem.table["holds"].all():
        click.echo("Where the condition fails, the theorem gives no step size and no guarantee.")
    click.echo(f"The smallest τ that meets the condition: {theorem.smallest_tau or 'none'}")
