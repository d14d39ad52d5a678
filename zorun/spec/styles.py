"""Reading Matplotlib's style files. The manifest keeps their text, so that results can be drawn without the spec."""

from pathlib import Path
from typing import TYPE_CHECKING

from zorun.errors import InputError
from zorun.text import decode

if TYPE_CHECKING:
    from zorun.spec.load import Spec

MAX_BYTES = 2**20


def read_style(path: Path) -> str:
    """Return the text of the style file at `path`."""
    try:
        with open(path.expanduser(), "rb") as file:
            return decode(file.read(MAX_BYTES), str(path))
    except OSError as error:
        raise InputError(f"cannot read the style file {path}: {error.strerror}") from None


def styles_of(spec: "Spec") -> dict[str, str]:
    """Return the text of each style file that the plots of `spec` name, by its path as the spec has it."""
    found = {}
    for k, plot in enumerate(spec.schema.plot):
        if plot.style:
            with spec.document.errors_at(spec.plot_key_path(k, "style")):
                found[plot.style] = read_style(spec.folder / Path(plot.style).expanduser())
    return found
