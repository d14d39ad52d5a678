"""Sending setups to a worker that is not a fork of this process.

A method or a problem with users' code is packed separately. A worker uses it only if its code has the same identity on
arrival as it had when it was packed.
"""

import gc
import pickle
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from zorun import usercode
from zorun.datasets.dataset import Dataset
from zorun.engine.parts import Part, ProblemFactory
from zorun.engine.setup import Setup
from zorun.problems.base import Problem


class Unsendable(Exception):
    """A live object, or a problem, could not be rebuilt on the worker as it was in the caller's process."""


class PackedPart(NamedTuple):
    """A method or a problem with a user's code, which is unpacked only when a run needs it.

    Attributes:
        identity: The part's identity in the caller's process.
        code_identities: The identity of each piece of its code, which the unpacked copy must have too.
        pickles: The part itself, pickled in one or more ways.
    """

    identity: str
    code_identities: list[str]
    pickles: list[bytes]


class PackedSetup(NamedTuple):
    """A setup whose parts with users' code are packed separately.

    Attributes:
        setup: The setup, with None in place of those parts.
        method: The method, if it has users' code.
        problem: The problem's definition, if it has users' code.
        data: The data that the worker builds that problem from.
        added_metrics: Any metrics that the spec adds to the problem.
        fingerprint: The fingerprint that the problem must have when the worker has built it.
    """

    setup: Setup
    method: PackedPart | None
    problem: PackedPart | None
    data: Dataset | None
    added_metrics: PackedPart | None
    fingerprint: str


def pack(setups: Sequence[Setup]) -> bytes:
    """Pack `setups` for a `SetupCache`. Those whose code cannot be identified are left out."""
    parts: dict[str, PackedPart] = {}

    def pack_part(part: Part) -> PackedPart:
        if part.identity not in parts:
            # The copy has none of the cached identities, which the worker must work out afresh.
            pickles = usercode.pickle_with_code(replace(part), part.code)
            parts[part.identity] = PackedPart(part.identity, _code_identities(part), pickles)
        return parts[part.identity]

    def pack_setup(setup: Setup) -> PackedSetup:
        method = problem = data = None
        fingerprint = ""
        left_out: dict[str, Any] = {"factory": None, "added_metrics": None}
        if setup.method.code:
            method, left_out["method"] = pack_part(setup.method), None
        if setup.factory and setup.factory.part.code:
            problem, left_out["problem"] = pack_part(setup.factory.part), None
            data, fingerprint = setup.factory.data, _fingerprint(setup.problem, setup.factory.part)
        added_metrics = pack_part(setup.added_metrics) if setup.added_metrics else None
        return PackedSetup(replace(setup, **left_out), method, problem, data, added_metrics, fingerprint)

    packed = [None if setup.why_unidentified else pack_setup(setup) for setup in setups]
    imports = usercode.current_imports()
    files = list((imports.received or imports.files).values())
    return pickle.dumps((files, packed), pickle.HIGHEST_PROTOCOL)


class SetupCache:
    """A worker's setups, by position, each unpacked at its first use.

    The code that it has imported and the problems that it has built are reused by later batches of the same command.
    """

    def __init__(self) -> None:
        self.packed: list[PackedSetup] = []
        self.ready: dict[int, Setup] = {}
        self.files: list[usercode.UserFile] = []
        self.parts: dict[str, Part | None] = {}
        self.problems: dict[str, Problem] = {}

    def receive(self, content: bytes) -> None:
        """Replace the setups by those that `pack` put into `content`."""
        (self.files, self.packed), self.ready = pickle.loads(content), {}

    def __getitem__(self, position: int) -> Setup:
        if usercode.current_imports().must_reload:
            usercode.current_imports().forget()
            self.ready, self.parts, self.problems = {}, {}, {}
            # The last model must be gone before the next is built.
            gc.collect()
        if position not in self.ready:
            setup, method, problem, data, added_metrics, fingerprint = self.packed[position]
            if added_metrics:
                setup = replace(setup, added_metrics=self._unpack(added_metrics))
            if method:
                setup = replace(setup, method=self._unpack(method))
            if problem:
                factory = ProblemFactory(self._unpack(problem), data)
                if setup.problem_key not in self.problems:
                    self.problems[setup.problem_key] = factory.build()
                setup = replace(setup, factory=factory, problem=self.problems[setup.problem_key])
                if _fingerprint(setup.problem, factory.part) != fingerprint:
                    raise Unsendable
            self.ready[position] = setup
        return self.ready[position]

    def _unpack(self, packed: PackedPart) -> Part:
        if packed.identity not in self.parts:
            # A helper may draw numbers or change as it is imported, so every worker imports all files in one order.
            usercode.current_imports().receive(self.files)
            self.parts[packed.identity] = usercode.first_intact(
                packed.pickles, lambda copy: _code_identities(copy) == packed.code_identities
            )
        part = self.parts[packed.identity]
        if part is None:
            raise Unsendable
        # The identity is not computed again, because it depends on files that this worker may not have.
        vars(part)["identity"] = packed.identity
        return part


def _code_identities(part: Part) -> list[str]:
    return [target.identity for target in part.code]


def _fingerprint(problem: Problem, part: Part) -> str:
    with usercode.running(part.code):
        return problem.fingerprint()
