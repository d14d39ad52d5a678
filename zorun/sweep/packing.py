"""Getting setups to a process that is not a fork of this one.

A user's file travels as text, and is imported there. A live object is pickled, and is used only if it arrives with the
identity that it left with.
"""

import io
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle

from zorun.datasets.dataset import Dataset
from zorun.engine.parts import Part, ProblemFactory, scope_of
from zorun.engine.setup import Setup
from zorun.plugins import FileTarget, ObjectTarget
from zorun.problems.base import Problem
from zorun.usercode.global_random import shared_generator, shared_generator_name
from zorun.usercode.live import Walk
from zorun.usercode.scopes import Scope, joined
from zorun.usercode.user_file import UserFile


class Unsendable(Exception):
    """A live object did not arrive whole."""


class PackedPart(NamedTuple):
    """A part with a user's code, which is opened only when a run needs it."""

    identity: str
    files: dict[str, UserFile]
    # Of each piece of its code.
    identities: list[str]
    # The ways in which it could be pickled, the more faithful first.
    pickles: list[bytes]


class PackedSetup(NamedTuple):
    """A setup, with holes for the parts that are in crates."""

    setup: Setup
    method: PackedPart | None
    problem: PackedPart | None
    data: Dataset | None


def pack(setups: Sequence[Setup]) -> bytes:
    """Those that cannot be identified stay behind."""
    crates: dict[str, PackedPart] = {}

    def crated(part: Part) -> PackedPart | None:
        if part.code and part.identity not in crates:
            crates[part.identity] = _crate(part)
        return crates[part.identity] if part.code else None

    def packed(setup: Setup) -> PackedSetup:
        method, problem = crated(setup.method), setup.factory and crated(setup.factory.part)
        holes: dict[str, Any] = {"factory": None}
        if method:
            holes["method"] = None
        if problem:
            holes["problem"] = None
        data = setup.factory.data if setup.factory and problem else None
        return PackedSetup(replace(setup, **holes), method, problem or None, data)

    return pickle.dumps(
        [None if setup.why_unidentified else packed(setup) for setup in setups], pickle.HIGHEST_PROTOCOL
    )


class SetupCache:
    """A worker's setups. What it has imported and built serves every shipment of one command."""

    def __init__(self) -> None:
        self.packed: list[PackedSetup] = []
        self.ready: dict[int, Setup] = {}
        self.files: dict[str, UserFile] = {}
        self.parts: dict[str, Part | None] = {}
        self.problems: dict[str, Problem] = {}

    def receive(self, shipment: bytes) -> None:
        self.packed, self.ready = pickle.loads(shipment), {}

    def __getitem__(self, position: int) -> Setup:
        if position not in self.ready:
            setup, method, problem, data = self.packed[position]
            if method:
                setup = replace(setup, method=self._opened(method))
            if problem:
                factory = ProblemFactory(self._opened(problem), data)
                if setup.problem_key not in self.problems:
                    self.problems[setup.problem_key] = factory.build()
                setup = replace(setup, factory=factory, problem=self.problems[setup.problem_key])
            self.ready[position] = setup
        return self.ready[position]

    def _opened(self, crate: PackedPart) -> Part:
        if crate.identity not in self.parts:
            self.files = crate.files | self.files
            scopes = [self.files[key].scope for key in crate.files] or [Scope()]
            with joined(*scopes).entered():
                self.parts[crate.identity] = next(self._faithful_copies(crate), None)
        part = self.parts[crate.identity]
        if part is None:
            raise Unsendable
        return part

    def _faithful_copies(self, crate: PackedPart) -> Iterator[Part]:
        for content in crate.pickles:
            try:
                part = Part(*_Unpickler(content, self.files).load())
                identities = [target.identity for target in part.code]
            except (Exception, SystemExit):
                continue
            if identities == crate.identities:
                vars(part)["identity"] = crate.identity
                yield part


def _crate(part: Part) -> PackedPart:
    files = {_key(target.file): target.file for target in part.code if isinstance(target, FileTarget)}
    live = [target.value for target in part.code if isinstance(target, ObjectTarget)]
    pickles = []
    with scope_of(part.code):
        # By name, a module keeps its compiled cache and can start processes. By value, it keeps what was changed in it.
        ways = [set(), Walk(live).users_modules] if live else [set()]
        for by_value in ways:
            with suppress(Exception):
                pickles.append(_pickled((part.name, part.target, part.options), by_value))
    return PackedPart(part.identity, files, [target.identity for target in part.code], pickles)


def _key(file: UserFile) -> str:
    return f"{file.path} {file.identity}"


def _pickled(value: Any, by_value: set[str]) -> bytes:
    with ExitStack() as stack:
        for name in (by_value & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        content = io.BytesIO()
        _Pickler(content).dump(value)
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        return _key(value) if type(value) is UserFile else shared_generator_name(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, files: dict[str, UserFile]) -> None:
        super().__init__(io.BytesIO(content))
        self.files = files

    def persistent_load(self, key: str) -> Any:
        return self.files.get(key) or shared_generator(key)
