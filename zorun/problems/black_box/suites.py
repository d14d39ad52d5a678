"""The standard suites, through their own libraries: COCO's bbob, and CUTEst as S2MPJ has it."""

import csv
import inspect
import math
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from pydantic import BeforeValidator

from zorun.errors import OptionError, import_extra, unknown
from zorun.metrics import DISTANCE
from zorun.options import Count, convert
from zorun.problems.base import Problem, Solution
from zorun.problems.black_box.noise import NoiseOption
from zorun.problems.black_box.python import FunctionProblem
from zorun.problems.box import Bound, StartOption
from zorun.usercode import package_version

BBOB_FUNCTIONS, BBOB_INSTANCES = 24, 100_000
# The slope and the step ellipsoid are flat at their minimum, and the Weierstrass and Katsuura functions repeat it.
WITH_MANY_MINIMISERS = (5, 7, 16, 23)
STEP_ELLIPSOID = 7
OPTIMA_FILE = Path(__file__).with_name("s2mpj_optima.csv")

Instance = Annotated[int, Ge(1), Le(BBOB_INSTANCES)]


def _instance(value: object) -> object:
    """Return "seed" or a number, which a spec may give as a formula."""
    if isinstance(value, str) and value.strip().lower() == "seed":
        return "seed"
    try:
        return convert("instance", Instance, value, {})
    except OptionError as error:
        raise ValueError(f"must be `seed` or a whole number from 1 to {BBOB_INSTANCES:,}") from error


class SuiteProblem(FunctionProblem):
    """A problem of a suite. The libraries' objects cannot be pickled, so another process builds it from its options."""

    cheap_to_try = True

    def made_from(self, options: "BBOB | S2MPJ", library: str) -> "SuiteProblem":
        """Note the `options` that built this problem and the package `library` that computes it, and return it."""
        self.options, self.library = options, library
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return type(self.options).build, (self.options,)

    def fingerprint(self) -> str:
        return package_version(self.library)


class BBOBProblem(SuiteProblem):
    """The function of COCO's that `options` describe. With `instance: seed`, it stands for all its instances."""

    options: "BBOB"

    def __init__(self, options: "BBOB") -> None:
        self.varies_by_seed = options.instance == "seed"
        instance = 1 if self.varies_by_seed else options.instance
        function = import_extra("cocoex", "suites").BareProblem("bbob", options.function, options.dim, instance)
        lower, upper, noise = options.lower, options.upper, options.noise
        super().__init__(function, options.dim, noisy=False, x0=options.x0, lower=lower, upper=upper, noise=noise)
        self.made_from(options, "cocoex")
        self.has_plateaus = options.function == STEP_ELLIPSOID
        self.minimiser = np.array(function.best_parameter())
        if not self.box.fault(self.minimiser):
            self.known_optimum = function.best_value()
        if options.function not in WITH_MANY_MINIMISERS:
            self.metrics += (DISTANCE,)
        if self.varies_by_seed and any(self.box.fault(np.full(self.dim, end)) for end in (-5, 5)):
            raise OptionError("instance", "with `seed`, the box must hold [−5, 5] in each coordinate, or f* is unknown")
        self._instances: dict[int, Problem] = {}

    def solution(self) -> Solution | None:
        value = self.optimum()
        return None if value is None else Solution(value, self.minimiser if DISTANCE in self.metrics else None)

    def for_seed(self, seed: int) -> Problem:
        if seed >= BBOB_INSTANCES:
            raise OptionError("instance", f"seed {seed} would need an instance above the last, {BBOB_INSTANCES:,}")
        if seed not in self._instances:
            self._instances[seed] = self.options._replace(instance=seed + 1).build()
        return self._instances[seed]


class BBOB(NamedTuple):
    """A function of COCO's noiseless suite, from 1 to 24, or `all`. Hansen, Finck, Ros and Auger, 2009.

    Attributes:
        function: The number of the function.
        dim: The length of x.
        instance: The number of COCO's instance, which decides the function's shift and rotation. With `seed`, the
            run with seed k solves instance k + 1.
        noise: The σ of the Gaussian noise that is added to what the method sees, or `{relative: σ}` for
            f·(1 + σ·N(0, 1)). The log has the true values.
        x0: The start: `gaussian`, `zeros`, one number or a vector.
        lower: The lower bound on x, as one number or a vector.
        upper: The upper bound on x, likewise.
    """

    function: Annotated[int, Ge(1), Le(BBOB_FUNCTIONS)]
    dim: Annotated[int, Ge(2), Le(54)] = 10
    instance: Annotated[Instance | Literal["seed"], BeforeValidator(_instance)] = 1
    noise: NoiseOption = 0.0
    x0: StartOption = ("zeros",)
    lower: Bound = None
    upper: Bound = None

    @staticmethod
    def selection(given: dict[str, Any]) -> dict[str, list[int]]:
        """Return every function's number as a list to sweep, if the options `given` in the spec ask for `all`."""
        is_all = str(given.get("function")).strip().lower() == "all"
        return {"function": list(range(1, BBOB_FUNCTIONS + 1))} if is_all else {}

    def build(self) -> Problem:
        return BBOBProblem(self)


class S2MPJ(NamedTuple):
    """A CUTEst problem with at most bounds, by its `id`; or all the unconstrained ones up to `max_dim`.

    Gratton and Toint's translation, as OptiProfiler ships it.

    Attributes:
        id: The problem's name, such as ROSENBR, with any suffix by which OptiProfiler chooses its size.
        max_dim: The largest dimension that is allowed. Without `id`, it selects the problems.
        noise: The σ of the Gaussian noise that is added to what the method sees, or `{relative: σ}` for
            f·(1 + σ·N(0, 1)). The log has the true values.
    """

    id: str
    max_dim: Count | None = None
    noise: NoiseOption = 0.0

    @staticmethod
    def selection(given: dict[str, Any]) -> dict[str, list[str]]:
        """Return the names to sweep, if the options `given` in the spec have a `max_dim` and no `id`."""
        if given.get("max_dim") is None or "id" in given:
            return {}
        names = _s2mpj().s2mpj_select({"ptype": "u", "maxdim": convert("max_dim", Count, given["max_dim"], {})})
        return {"id": sorted(names)}

    def build(self) -> Problem:
        stem, size = re.fullmatch(r"(?s)(.*?)((?:_\d+)*)", self.id.strip()).groups()  # type: ignore[union-attr]
        file = _s2mpj_files().get(stem.upper())
        if file is None:
            raise OptionError("id", unknown("S2MPJ problem", self.id.upper(), _s2mpj_files(), listed=False))
        try:
            loaded = _s2mpj().s2mpj_load(file.stem + size)
        except (ValueError, RuntimeError) as error:
            raise OptionError("id", str(error)) from None
        if loaded.ptype not in ("u", "b"):
            raise OptionError("id", f"{self.id} has constraints besides bounds, which zorun's methods cannot honour")
        if self.max_dim and loaded.n > self.max_dim:
            raise OptionError("max_dim", f"{self.id} has d = {loaded.n}")
        x0 = np.clip(loaded.x0, loaded.xl, loaded.xu)
        problem = SuiteProblem(
            loaded.fun, loaded.n, noisy=False, x0=x0, lower=loaded.xl, upper=loaded.xu, noise=self.noise
        )
        problem.known_optimum = _verified_optimum(file.stem, loaded.fun, x0)
        return problem.made_from(self, "optiprofiler")


def _s2mpj() -> ModuleType:
    import_extra("optiprofiler", "suites")
    return import_extra("optiprofiler.problem_libs.s2mpj", "suites")


@cache
def _s2mpj_files() -> dict[str, Path]:
    folder = Path(inspect.getfile(_s2mpj())).parent
    return {path.stem.upper(): path for path in folder.glob("src/python_problems/*.py")}


def _verified_optimum(name: str, function: Callable[[np.ndarray], float], x0: np.ndarray) -> float | None:
    """Return the minimum of the S2MPJ problem `name` if it is in the table, which benchmarks/verify_s2mpj.py writes.

    The dimension and f(`x0`) must be those of the table, or else it is another size or version of the problem.
    """
    for row in csv.DictReader(OPTIMA_FILE.read_text(encoding="utf-8").splitlines()):
        is_listed = (row["name"], int(row["dim"])) == (name, len(x0))
        if is_listed and math.isclose(function(x0), float(row["start_value"]), abs_tol=1e-12):
            return float(row["optimum"])
    return None
