"""YAML as plain data that remembers the line of every value. Nothing in it is ever executed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from zorun.errors import InputError
from zorun.text import decode

LARGEST_FILE = 2**20
MOST_VALUES = 200_000
DEEPEST = 30

# Under these keys `1.10` and `null` are text.
TEXT_KEYS = {"title", "label", "says", "source"}
# Under `dataset`, these name a file, and those a column or an array, which may be called `2020` or `1.10`.
FILE_KEYS = {"path", "test", "libsvm"}
COLUMN_KEYS = {"target", "ignore"}
INTEGER = re.compile(r"[+-]?\d+(_\d{3})*", re.ASCII)
FLOAT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".inf": float("inf")}
PLAIN_TAGS = {"str", "int", "float", "bool", "null", "seq", "map", "timestamp", "merge", "value"}

# The way to a value, by keys and list positions.
KeyPath = tuple[str | int, ...]


@dataclass
class Document:
    name: str
    data: Any = None
    places: dict[KeyPath, str] = field(default_factory=dict)
    # How numbers and truth values were written. A profile's or a `--set` value may yet turn out to be a name.
    spellings: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, key_path: KeyPath) -> str:
        """Where the value stands, or else the nearest one that holds it."""
        known = (key_path[:length] for length in range(len(key_path), -1, -1) if key_path[:length] in self.places)
        return self.places.get(next(known, ()), self.name)

    def error(self, key_path: KeyPath, cause: str) -> InputError:
        keys = ".".join(key for key in key_path if isinstance(key, str))
        return InputError(f"{self.place(key_path)}: {keys + ': ' if keys else ''}{cause}")

    def at(self, key_path: KeyPath) -> Any:
        value = self.data
        for key in key_path:
            value = value[key]
        return value

    def part(self, key_path: KeyPath) -> "Document":
        return Document(
            self.place(key_path), self.at(key_path), _under(key_path, self.places), _under(key_path, self.spellings)
        )

    def put(self, key_path: KeyPath, value: "Document") -> None:
        self.at(key_path[:-1])[key_path[-1]] = from_python(value.data, "", key_path).data
        self.places = {path: place for path, place in self.places.items() if path[: len(key_path)] != key_path}
        self.places |= {key_path: value.name, **{key_path + path: place for path, place in value.places.items()}}
        self.restore_names({key_path + path: spelling for path, spelling in value.spellings.items()})

    def restore_names(self, spellings: dict[KeyPath, str]) -> None:
        """Give a data set's files and columns the names that were written. A plain integer may be a column's number."""
        for key_path, spelling in spellings.items():
            keys = [key for key in key_path if isinstance(key, str)]
            if keys[-2:-1] != ["dataset"] or keys[0] in ("profiles", "claims"):
                continue
            # What `<<` merged in may have been replaced since.
            try:
                value = self.at(key_path)
            except (LookupError, TypeError):
                continue
            if value != _scalar(spelling):
                continue
            is_plain_integer = type(value) is int and str(value) == spelling
            if keys[-1] in FILE_KEYS or (keys[-1] in COLUMN_KEYS and not is_plain_integer):
                self.at(key_path[:-1])[key_path[-1]] = spelling


def _under(key_path: KeyPath, notes: dict[KeyPath, str]) -> dict[KeyPath, str]:
    return {path[len(key_path) :]: note for path, note in notes.items() if path[: len(key_path)] == key_path}


def read_yaml(path: Path, name: str) -> Document:
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{name}: the file is larger than {LARGEST_FILE // 2**20} MiB, which is the limit for a spec")
    return parse_yaml(decode(content, name), name)


def parse_yaml(text: str, name: str, *, with_lines: bool = True, key: str = "") -> Document:
    def place(mark: Any) -> str:
        return f"{name}:{mark.line + 1}" if with_lines else name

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
        raise InputError(f"{name}: it is nested more than {DEEPEST} deep, which is the limit") from None
    document = Document(name)
    if root is not None:
        document.places[()] = place(root.start_mark)
        document.data = _Builder(document, place, key).build(root, ())
        document.restore_names(document.spellings)
    return document


class _Builder:
    def __init__(self, document: Document, place: Any, root_key: str) -> None:
        self.places, self.place, self.root_key = document.places, place, root_key
        self.spellings = document.spellings
        self.count = self.depth = 0

    def build(self, node: Any, key_path: KeyPath) -> Any:
        here = self.place(node.start_mark)
        self.count += 1
        if self.count > MOST_VALUES or self.depth > DEEPEST:
            limit = f"{DEEPEST} levels" if self.depth > DEEPEST else f"{MOST_VALUES:,} values"
            raise InputError(f"{here}: with its aliases expanded, the spec is past the limit of {limit}")
        if node.tag.removeprefix("tag:yaml.org,2002:") not in PLAIN_TAGS:
            raise InputError(f"{here}: the tag {node.tag} is not allowed; a spec is plain data")
        if isinstance(node, yaml.ScalarNode):
            keys = [self.root_key, *(key for key in key_path if isinstance(key, str))]
            is_text = node.style or (keys[-1] in TEXT_KEYS and not _is_in_args(keys))
            scalar = node.value if is_text else _scalar(node.value)
            if isinstance(scalar, int | float):
                self.spellings[key_path] = node.value.strip()
            return scalar
        self.depth += 1
        value = self.mapping(node, key_path) if isinstance(node, yaml.MappingNode) else self.sequence(node, key_path)
        self.depth -= 1
        return value

    def sequence(self, node: Any, key_path: KeyPath) -> list[Any]:
        self.places |= {(*key_path, k): self.place(item.start_mark) for k, item in enumerate(node.value)}
        return [self.build(item, (*key_path, k)) for k, item in enumerate(node.value)]

    def mapping(self, node: Any, key_path: KeyPath) -> dict[str, Any]:
        result: dict[str, Any] = {}
        own: dict[str, int] = {}
        for key_node, value in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            here = self.place(key_node.start_mark)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{here}: a key must be a word or a number")
            key = key_node.value.strip() if _is_in_args((self.root_key, *key_path)) else key_node.value.strip().lower()
            if key == "<<":
                for merged in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(merged, yaml.MappingNode):
                        raise InputError(f"{here}: << merges mappings only")
                    result |= self.build(merged, key_path)
                continue
            if key in own:
                raise InputError(f"{here}: the key '{key}' is repeated; it is also on line {own[key]}")
            own[key] = key_node.start_mark.line + 1
            self.places[(*key_path, key)] = here
            result[key] = self.build(value, (*key_path, key))
        return result


def _is_in_args(key_path: Sequence[str | int]) -> bool:
    """What stands under a problem's `args` is the user's own, and goes to their function as it is."""
    return ("problem", "args") in pairwise(key for key in key_path if isinstance(key, str))


def _scalar(text: str) -> Any:
    """YAML 1.2's reading, where `1e-3` is a number and `no`, `n` and `010` hold no surprise."""
    text = text.strip()
    if INTEGER.fullmatch(text) and len(text) < 100:
        return int(text)
    return float(text) if FLOAT.fullmatch(text) else WORDS.get(text.lower(), text)


def from_python(data: Any, name: str, key_path: KeyPath = ()) -> Document:
    """A copy of a spec given as Python objects, in the form that YAML would have. `key_path` is where it will stand."""

    def plain(value: Any, key_path: KeyPath) -> Any:
        if isinstance(value, Mapping) and _is_in_args(key_path):
            return dict(value)
        if isinstance(value, Mapping):
            return {str(key).lower(): plain(item, (*key_path, str(key).lower())) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, key_path) for item in value]
        if isinstance(value, Path | Enum):
            return str(value) if isinstance(value, Path) else value.name
        return value.tolist() if hasattr(value, "tolist") and not callable(value) else value

    return Document(name, plain(data, key_path))
