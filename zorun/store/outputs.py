"""Writing outputs without overwriting anything of the user's. Every command writes its outputs through here.

Each folder has a record of the digests of what zorun wrote into it. A file that does not match is the user's, whether
they brought it or edited it.
"""

import itertools
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from zorun.files import digest, make_folder, write_together, writing_to

log = logging.getLogger(__name__)

# The hidden folder that holds the record and its lock.
PRIVATE = ".zorun"
# The files that the other commands read, and not people.
READ_BY_ZORUN = (".parquet", ".json", ".yaml")


def write_output(path: Path, content: bytes | str) -> Path:
    """Write `content` to `path`, or to `<stem>.new<suffix>` if `path` is the user's, and return where it went."""
    with _locked_record(path.parent) as record:
        place = record.place_for(path, content)
        record.write({place: content})
        if record.may_replace(_old_name(place), None):
            _old_name(place).unlink(missing_ok=True)
    if place != path:
        log.warning("%s is not as zorun wrote it, so it stays, and the new one is %s", path, place.name)
    return place


def write_under_fixed_names(folder: Path, contents: Mapping[str, bytes | str]) -> list[Path]:
    """Write files that belong together and that readers find by name, and return their paths.

    `contents` has each file by its name in `folder`. A user's file of that name is renamed to `<stem>.kept<suffix>`.
    """
    files = {folder / name: content for name, content in contents.items()}
    with _locked_record(folder) as record:
        for path, content in files.items():
            if not record.may_replace(path, content):
                kept = next(name for name in _other_names(path, "kept") if not _is_taken(name))
                path.rename(kept)
                log.warning("%s is not as zorun wrote it, so it is kept as %s", path, kept.name)
        record.write(files)
    return list(files)


def set_aside_earlier_outputs(path: Path, content: bytes | str) -> None:
    """If the results at `path` are about to get this new `content`, rename all else that zorun wrote beside them.

    Those figures and tables show the earlier results, and the command may not get to make them again. Each is called
    `<stem>.old<suffix>` until a new one is written.
    """
    if not path.parent.is_dir():
        return
    with _locked_record(path.parent) as record:
        if _digest_on_disk(record.place_for(path, content)) == _digest_of(content):
            return
        paths = [
            path.parent / name for name in record.written if not name.endswith(READ_BY_ZORUN) and ".old." not in name
        ]
        earlier = [each for each in paths if each != path and _is_taken(each) and record.may_replace(each, None)]
        for each in earlier:
            old = record.place_for(_old_name(each))
            record.written[old.name] = record.written[each.name]
            each.replace(old)
        record.write({})


def find_output(path: Path) -> Path:
    """Return where `write_output` has put the file that was meant for `path`. It may not exist."""
    return _WrittenFiles(path.parent).place_for(path)


class _WrittenFiles:
    """The record of the files that zorun wrote into one folder.

    Attributes:
        path: The record's own file.
        written: The digests of the last versions that zorun wrote, by file name.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / PRIVATE / "written.json"
        self.written: dict[str, list[str]] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):
            self.written = dict(json.loads(self.path.read_bytes())["written"])

    def may_replace(self, path: Path, content: bytes | str | None) -> bool:
        """Return whether `path` is free, is as zorun wrote it, or already holds this `content`."""
        if not _is_taken(path):
            return True
        found = _digest_on_disk(path)
        return found in self.written.get(path.name, []) or (content is not None and found == _digest_of(content))

    def place_for(self, path: Path, content: bytes | str | None = None) -> Path:
        """Return `path` if `content` may replace it, or else the first `.new` name beside it that it may replace."""
        places = itertools.chain([path], _other_names(path, "new"))
        return next(place for place in places if self.may_replace(place, content))

    def write(self, files: Mapping[Path, bytes | str]) -> None:
        """Write the `files`, together with the record of them."""
        for path, content in files.items():
            old, new = _digest_on_disk(path), _digest_of(content)
            # The old digest stays, because the record is replaced first and the command may be killed in between.
            self.written[path.name] = [new] if old is None else [new, old]
        write_together({**files, self.path: json.dumps({"written": self.written}, indent=1)})


@contextmanager
def _locked_record(folder: Path) -> Iterator[_WrittenFiles]:
    private = make_folder(make_folder(folder) / PRIVATE)
    with writing_to(folder), FileLock(private / "lock"):
        yield _WrittenFiles(folder)


def _old_name(path: Path) -> Path:
    return path.with_stem(f"{path.stem}.old")


def _other_names(path: Path, word: str) -> Iterator[Path]:
    """Yield `<stem>.<word><suffix>`, `<stem>.<word>-2<suffix>` and so on."""
    yield path.with_stem(f"{path.stem}.{word}")
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}.{word}-{number}")


def _is_taken(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _digest_of(content: bytes | str) -> str:
    return digest(content.encode() if isinstance(content, str) else content)


def _digest_on_disk(path: Path) -> str | None:
    """Return the digest of a plain, readable file, or else None. A link is the user's, since zorun makes none."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        return digest(path.read_bytes())
    except OSError:
        return None
