"""Reading YAML as plain data that remembers the line of every value. Nothing in it is ever executed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, TypeAlias

import yaml

from zorun.errors import InputError
from zorun.text import decode

MAX_BYTES = 2**20
MAX_VALUES = 200_000
MAX_DEPTH = 30

INTEGER = re.compile(r"[+-]?\d+(_\d{3})*", re.ASCII)
FLOAT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
WORDS: dict[str, float | None] = {"true": True, "false": False, "null": None, "~": None, "": None}
WORDS |= {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
PLAIN_TAGS = {"str", "int", "float", "bool", "null", "seq", "map", "timestamp", "merge", "value"}

# A scalar, a list or a mapping as YAML gives it, not yet checked. A spec from Python may also hold live objects.
YamlValue: TypeAlias = Any
# The keys and list positions that lead to a value, such as ("method", 0, "mu").
KeyPath = tuple[str | int, ...]


@dataclass
class Document:
    """The data of a spec, or of a part of one, with the place that each value came from.

    Attributes:
        name: What messages call it, such as the file's path or "--set alpha=1".
        data: The values.
        places: Where each value stands, such as "spec.yaml:4".
        spellings: How each value was written, for `spelling.keep_text`.
    """

    name: str
    data: YamlValue = None
    places: dict[KeyPath, str] = field(default_factory=dict)
    spellings: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, key_path: KeyPath) -> str:
        """Return the place of the value at `key_path`, or else of the nearest list or mapping around it."""
        while key_path and key_path not in self.places:
            key_path = key_path[:-1]
        return self.places.get(key_path, self.name)

    def error(self, key_path: KeyPath, cause: str, *, at: KeyPath | None = None) -> InputError:
        """Return an error such as "spec.yaml:4: method.mu: CAUSE", for the value at `key_path`.

        With `at`, the message has the line of that other value.
        """
        place = self.place(key_path if at is None else at)
        keys = ".".join(_keys_in(key_path))
        return InputError(f"{place}: {keys}: {cause}" if keys else f"{place}: {cause}")

    @contextmanager
    def errors_at(self, key_path: KeyPath) -> Iterator[None]:
        """Give an `InputError` that the block raises the place and the keys of the value at `key_path`."""
        try:
            yield
        except InputError as error:
            raise self.error(key_path, str(error)) from None

    def at(self, key_path: KeyPath) -> YamlValue:
        """Return the value at `key_path`."""
        value = self.data
        for key in key_path:
            value = value[key]
        return value

    def part(self, key_path: KeyPath) -> "Document":
        """Return the value at `key_path` as a document of its own."""
        places, spellings = _under(key_path, self.places), _under(key_path, self.spellings)
        return Document(self.place(key_path), self.at(key_path), places, spellings)

    def put(self, key_path: KeyPath, value: "Document") -> None:
        """Set the value at `key_path` to a copy of `value`, which brings its own places."""
        self.at(key_path[:-1])[key_path[-1]] = from_python(value.data, "", key_path).data
        self.places = _replaced(self.places, key_path, {(): value.name, **value.places})
        self.spellings = _replaced(self.spellings, key_path, value.spellings)

    def nest(self, key_path: KeyPath, key: str | Literal[0]) -> None:
        """Move the value at `key_path` one level down: under `key` in a new mapping, or with 0, into a new list."""
        inner = self.part(key_path)
        self.put(key_path, Document(inner.name, [None] if key == 0 else {}))
        self.put((*key_path, key), inner)


def _keys_in(key_path: KeyPath) -> list[str]:
    """Return the keys of `key_path`, without its list positions."""
    return [key for key in key_path if isinstance(key, str)]


def _under(key_path: KeyPath, notes: dict[KeyPath, str]) -> dict[KeyPath, str]:
    """Return the `notes` on the values under `key_path`, by their paths from there."""
    return {path[len(key_path) :]: note for path, note in notes.items() if path[: len(key_path)] == key_path}


def _replaced(notes: dict[KeyPath, str], key_path: KeyPath, new: dict[KeyPath, str]) -> dict[KeyPath, str]:
    """Return `notes` with the `new` ones, whose paths start from `key_path`, in place of all those under it."""
    kept = {path: note for path, note in notes.items() if path[: len(key_path)] != key_path}
    return kept | {key_path + path: note for path, note in new.items()}


def read_yaml(path: Path, name: str) -> Document:
    """Read the YAML file at `path`, which messages call `name`."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{name}: the file is larger than {MAX_BYTES // 2**20} MiB, which is the limit for a spec")
    return parse_yaml(decode(content, name), name)


def parse_yaml(text: str, name: str, *, with_lines: bool = True, key: str = "") -> Document:
    """Parse YAML into a document whose keys are in lower case, apart from those under a problem's `args`.

    Args:
        text: The YAML.
        name: What messages call it.
        with_lines: Whether its places have line numbers.
        key: The dotted key of a spec whose value the text is, as with `--set`. Under `args`, keys keep their case.
    """

    def place(mark: yaml.Mark | None) -> str:
        return f"{name}:{mark.line + 1}" if mark and with_lines else name

    # YAML allows a tab after a key or a value, but PyYAML does not. Text pasted from a page has no-break spaces.
    text = re.sub(r"(?m)\t+ *$|(?<=:)\t+|\t+(?=#)", " ", text.replace("\xa0", " "))
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        cause = "a tab cannot indent YAML; use spaces" if "'\\t'" in str(error.problem) else error.problem
        context = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(f"{place(error.problem_mark)}: {cause}{context}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}:{line}: the control character U+{error.character:04X} is not allowed") from None
    except RecursionError:
        raise InputError(f"{name}: it is nested more than {MAX_DEPTH} deep, which is the limit") from None
    document = Document(name)
    if root is not None:
        document.places[()] = place(root.start_mark)
        document.data = _Builder(document, place, key).build(root, ())
    return document


class _Builder:
    """Turns PyYAML's nodes into plain data, and fills in the places and spellings of a document."""

    def __init__(self, document: Document, place: Callable[[yaml.Mark], str], root_key: str) -> None:
        self.places, self.spellings = document.places, document.spellings
        self.place = place
        self.root_key = root_key
        self.count = self.depth = 0

    def build(self, node: yaml.Node, key_path: KeyPath) -> YamlValue:
        here = self.place(node.start_mark)
        self.count += 1
        if self.count > MAX_VALUES or self.depth > MAX_DEPTH:
            limit = f"{MAX_DEPTH} levels" if self.depth > MAX_DEPTH else f"{MAX_VALUES:,} values"
            raise InputError(f"{here}: with its aliases expanded, the spec is past the limit of {limit}")
        if node.tag.removeprefix("tag:yaml.org,2002:") not in PLAIN_TAGS:
            raise InputError(f"{here}: the tag {node.tag} is not allowed; a spec is plain data")
        if isinstance(node, yaml.ScalarNode):
            self.spellings[key_path] = node.value
            return node.value if node.style else _scalar(node.value)
        self.depth += 1
        value = self.mapping(node, key_path) if isinstance(node, yaml.MappingNode) else self.sequence(node, key_path)
        self.depth -= 1
        return value

    def sequence(self, node: yaml.Node, key_path: KeyPath) -> list[YamlValue]:
        self.places |= {(*key_path, k): self.place(item.start_mark) for k, item in enumerate(node.value)}
        return [self.build(item, (*key_path, k)) for k, item in enumerate(node.value)]

    def mapping(self, node: yaml.MappingNode, key_path: KeyPath) -> dict[str, YamlValue]:
        result: dict[str, YamlValue] = {}
        line_of_key: dict[str, int] = {}
        # Merges come first, so that the mapping's own keys replace what they bring.
        for key_node, value in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            here = self.place(key_node.start_mark)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{here}: a key must be a word or a number")
            key = folded_key(key_node.value.strip(), (self.root_key, *key_path))
            if key == "<<":
                for merged in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(merged, yaml.MappingNode):
                        raise InputError(f"{here}: << merges mappings only")
                    result |= self.build(merged, key_path)
                continue
            if key in line_of_key:
                raise InputError(f"{here}: the key '{key}' is repeated; it is also on line {line_of_key[key]}")
            line_of_key[key] = key_node.start_mark.line + 1
            self.places[(*key_path, key)] = here
            result[key] = self.build(value, (*key_path, key))
        return result


def is_in_args(key_path: KeyPath) -> bool:
    """Return whether `key_path` leads into a problem's `args`, which go to the user's function unchanged."""
    # A key of a profile, or of `--set`, is a path itself.
    words = [word for key in _keys_in(key_path) for word in key.split(".") if not word.isdecimal()]
    return ("problem", "args") in pairwise(words)


def folded_key(key: str, key_path: KeyPath = ()) -> str:
    """Return the dotted `key`, which stands at `key_path`, in lower case as far as it is not among `args`."""
    words: list[str] = []
    for word in key.split("."):
        words.append(word if is_in_args((*key_path, *words)) else word.lower())
    return ".".join(words)


def _scalar(text: str) -> int | float | str | None:
    """Read an unquoted scalar as YAML 1.2 does: `1e-3` is a number, `010` is ten, and `no` and `n` are text."""
    text = text.strip()
    if INTEGER.fullmatch(text) and len(text) < 100:
        return int(text)
    return float(text) if FLOAT.fullmatch(text) else WORDS.get(text.lower(), text)


def from_python(data: object, name: str, key_path: KeyPath = ()) -> Document:
    """Return a document called `name` with a copy of `data`, in the form that YAML would give it.

    For example, tuples and arrays become lists. If `data` is a part of a spec, `key_path` is where it will stand.
    """

    def plain(value: object, key_path: KeyPath) -> YamlValue:
        if isinstance(value, Mapping) and is_in_args(key_path):
            return dict(value)
        if isinstance(value, Mapping):
            items = {folded_key(str(key), key_path): item for key, item in value.items()}
            return {key: plain(item, (*key_path, key)) for key, item in items.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, key_path) for item in value]
        if isinstance(value, Path | Enum):
            return str(value) if isinstance(value, Path) else value.name
        return value.tolist() if hasattr(value, "tolist") and not callable(value) else value

    return Document(name, plain(data, key_path))
