"""The parts of a run as a spec chose them, and the hashes that identify them."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from zorun.datasets.dataset import Dataset
from zorun.errors import InputError
from zorun.files import digest, file_digest
from zorun.methods.registry import LIBRARIES
from zorun.options import Component, option_types
from zorun.problems.base import Problem
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import (
    ObjectTarget,
    Target,
    current_imports,
    gpu_parameters,
    live_hash,
    one_torch_thread,
    package_version,
    path_for_code,
    running,
)
from zorun.version import is_built_in

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Part(Generic[T]):
    """A method, a sampling scheme or a problem, with the values of its options. One that names code is a `Target`."""

    name: str
    target: Target
    options: dict[str, Any]

    def make(self) -> T:
        """Return an instance of its class. An option that is a `Component` takes the options that are left over."""
        definition = self.target.load()
        kinds = option_types(definition)
        paths = {key: path_for_code(value) for key, value in self.options.items() if isinstance(value, Path)}
        own = {key: value for key, value in (self.options | paths).items() if key in kinds}
        others = {key: value for key, value in (self.options | paths).items() if key not in kinds}
        for key, value in own.items():
            if isinstance(value, Target):
                own[key] = value.load()(**others) if kinds[key] == Component else value.load()
        return definition(**own)

    def check(self) -> None:
        """Let a built-in method refuse its options, or find that its library is missing, before any run starts."""
        if self.target.is_built_in and hasattr(made := self.make(), "check"):
            made.check()

    @cached_property
    def code(self) -> tuple[Target, ...]:
        """All the code that it brings from outside zorun, including any live objects among its options."""
        targets = [self.target, *(value for value in self.options.values() if isinstance(value, Target))]
        others = {key: value for key, value in self.options.items() if not isinstance(value, Target)}
        live = {key: value for key, value in others.items() if not _is_data(value)}
        if live:
            targets.append(ObjectTarget(live))
        return tuple(target for target in targets if not target.is_built_in)

    @cached_property
    def identity(self) -> str:
        """A hash of its name, its code and its options."""
        data = {key: _content(value) for key, value in self.options.items() if _is_data(value)}
        code = {key: value.identity for key, value in self.options.items() if isinstance(value, Target)}
        if library := LIBRARIES.get(self.target.load()):
            code["library"] = package_version(library)
        with running([target for target in self.code if not isinstance(target, ObjectTarget)]):
            return digest([self.name, self.target.identity, live_hash(data), code, [t.identity for t in self.code]])

    @cached_property
    def identity_but_for_workers(self) -> str:
        """Its identity as if it had no `workers`."""
        return replace(self, options=self.options | {"workers": None}).identity


class ProblemFactory(NamedTuple):
    """A problem's class and data. A problem with a user's code is built again in each process that loads the code."""

    part: Part
    data: Dataset | None

    @property
    def key(self) -> str:
        """A hash of the class, its options and the data. With the problem's fingerprint, it makes the `problem_key`."""
        return digest([self.part.identity, self.data and self.data.fingerprint])

    def build(self) -> Problem:
        """Build the problem."""
        arguments = [] if self.data is None else [self.data]
        # A live object may use a notebook's own model, which must stay where the user has put it.
        callers_own = gpu_parameters() if any(isinstance(each, ObjectTarget) for each in self.part.code) else set()
        with running(self.part.code, seed="build", name=self.part.name), one_torch_thread():
            if self.part.code:
                current_imports().as_imported()
            problem = self.part.make().build(*arguments)
        if not isinstance(problem, Problem):
            makers = "zorun.function_problem and zorun.torch_problem"
            raise InputError(f"{self.part.name}.build must return a problem, as {makers} do")
        if is_model(problem):
            problem.leave_the_gpu(unless_among=callers_own)
        if self.part.code:
            current_imports().as_built(problem)
        return problem


def _is_data(value: object) -> bool:
    """Return whether an option's `value` is such as a spec file can give, as opposed to a live object."""
    if type(value) is list or type(value) is tuple:
        return all(map(_is_data, value))
    if type(value) is dict:
        return all(map(_is_data, value.items()))
    if isinstance(value, Enum):
        return is_built_in(type(value))
    return type(value) in (type(None), bool, int, float, str) or isinstance(value, Path)


def _content(value: object) -> object:
    """A file counts by its content, wherever it lies."""
    if isinstance(value, Path):
        return ("file", file_digest(value)) if value.is_file() else ("path", str(value.absolute()))
    return value
