"""A method, a sampler or a problem as a spec chose it: what it is, with its options."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from zorun.datasets.dataset import Dataset
from zorun.errors import InputError, ZorunError, user_traceback
from zorun.files import digest
from zorun.methods.registry import LIBRARIES
from zorun.options import Component, option_types
from zorun.plugins import ObjectTarget, Target
from zorun.problems.base import Problem
from zorun.usercode import global_random
from zorun.usercode.live import live_hash
from zorun.usercode.origins import file_digest, package_version
from zorun.usercode.scopes import joined


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    target: Target
    options: dict[str, Any]

    def make(self) -> Any:
        definition = self.target.load()
        kinds = option_types(definition)
        own = {key: value for key, value in self.options.items() if key in kinds}
        others = {key: value for key, value in self.options.items() if key not in kinds}
        for key, value in own.items():
            if isinstance(value, Target):
                own[key] = value.load()(**others) if kinds[key] == Component else value.load()
        return definition(**own)

    def check(self) -> None:
        """Before any run: a built-in method may refuse its options, or find that its library is missing."""
        if self.target.is_built_in and hasattr(made := self.make(), "check"):
            made.check()

    @cached_property
    def code(self) -> tuple[Target, ...]:
        """All that it brings from outside zorun, live objects among its options included."""
        targets = [self.target, *(value for value in self.options.values() if isinstance(value, Target))]
        others = {key: value for key, value in self.options.items() if not isinstance(value, Target)}
        live = {key: value for key, value in others.items() if not _is_data(value)}
        if live:
            targets.append(ObjectTarget(live))
        return tuple(target for target in targets if not target.is_built_in)

    @cached_property
    def identity(self) -> str:
        data = {key: _content(value) for key, value in self.options.items() if _is_data(value)}
        code = {key: value.identity for key, value in self.options.items() if isinstance(value, Target)}
        if library := LIBRARIES.get(self.target.load()):
            code["library"] = package_version(library)
        with scope_of([target for target in self.code if not isinstance(target, ObjectTarget)]):
            return digest([self.name, self.target.identity, live_hash(data), code, [t.identity for t in self.code]])


class ProblemFactory(NamedTuple):
    """How a problem is made. One with a user's code is made again in each process, where that code is loaded."""

    part: Part
    data: Dataset | None

    def build(self) -> Problem:
        arguments = [] if self.data is None else [self.data]
        if not self.part.code:
            return self.part.make().build(*arguments)
        with scope_of(self.part.code), global_random.seeded("build"), blaming_code(self.part.name):
            problem = self.part.make().build(*arguments)
        if not isinstance(problem, Problem):
            raise InputError(f"{self.part.name}.build must return a problem, as zorun.function_problem does")
        return problem


def scope_of(code: Sequence[Target]) -> AbstractContextManager[None]:
    """Within it, this code finds its own modules."""
    return joined(*dict.fromkeys(target.scope for target in code)).entered() if code else nullcontext()


@contextmanager
def blaming_code(name: str) -> Iterator[None]:
    """Show an exception of the user's code with their own traceback."""
    try:
        yield
    except ZorunError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} failed:\n{user_traceback(error)}") from None


def _is_data(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_data, value))
    if type(value) is dict:
        return all(map(_is_data, value.items()))
    if isinstance(value, Enum):
        return type(value).__module__.startswith("zorun.")
    return type(value) in (type(None), bool, int, float, str) or isinstance(value, Path)


def _content(value: Any) -> Any:
    """A file counts by its content, wherever it lies."""
    if isinstance(value, Path):
        return ("file", file_digest(value)) if value.is_file() else ("path", str(value.absolute()))
    return value
