"""Matplotlib's style files. Results keep the text of those that their spec names, to be drawn without the spec."""

from pathlib import Path
from typing import TYPE_CHECKING

from zorun.errors import InputError
from zorun.text import decode

if TYPE_CHECKING:
    from zorun.spec.load import Spec

LARGEST = 2**20


def read_style(path: Path) -> str:
    try:
        with open(path.expanduser(), "rb") as file:
            return decode(file.read(LARGEST), str(path))
    except OSError as error:
        raise InputError(f"cannot read the style file {path}: {error.strerror}") from None


def styles_of(spec: "Spec") -> dict[str, str]:
    found = {}
    for k, plot in enumerate(spec.schema.plot):
        if plot.style:
            with spec.document.errors_at(spec.plot_key_path(k, "style")):
                found[plot.style] = read_style(spec.folder / Path(plot.style).expanduser())
    return found
