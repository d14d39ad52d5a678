"""Reading Matplotlib's style files. The manifest keeps their text, so that results can be drawn without the spec."""

from pathlib import Path

from zorun.errors import InputError
from zorun.text import decode

MAX_BYTES = 2**20


def read_style(path: Path) -> str:
    """Return the text of the style file at `path`."""
    try:
        with open(path.expanduser(), "rb") as file:
            return decode(file.read(MAX_BYTES), str(path))
    except OSError as error:
        raise InputError(f"cannot read the style file {path}: {error.strerror}") from None
