"""Finding a spec: by its path, in ./experiments, or among those that are shipped with zorun."""

from pathlib import Path

from zorun.errors import InputError, unknown

SUFFIXES = (".yaml", ".yml")


def shipped_folder() -> Path:
    """Return the folder of the shipped specs: inside an installed package, or beside the package in a clone."""
    package = Path(__file__).parent.parent
    return package / "experiments" if (package / "experiments").is_dir() else package.parent / "experiments"


def specs_in(folder: Path) -> dict[str, Path]:
    """Return the YAML files in `folder` by their stems, leaving out hidden ones."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return {path.stem: path for path in files if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")}


def all_shipped() -> dict[str, Path]:
    """Return the shipped specs by name: the papers' experiments, and the studies, which `zorun reproduce` skips."""
    return specs_in(shipped_folder()) | specs_in(shipped_folder() / "studies")


def find_spec(name: str | Path) -> Path:
    """Return the file of the spec `name`.

    It is tried as a path, with or without its suffix, then as a spec in ./experiments, and then as a shipped spec.
    """
    path = Path(name).expanduser()
    for candidate in (path, *(Path(f"{path}{suffix}") for suffix in SUFFIXES)):
        if candidate.exists() and not candidate.is_dir():
            return candidate
    if path.is_dir() and str(name).lower() not in all_shipped():
        raise InputError(f"{name} is a folder, not a spec")
    known = all_shipped() | specs_in(Path("experiments"))
    if found := known.get(str(name)) or known.get(str(name).lower()):
        return found
    if path.suffix or len(path.parts) > 1:
        hint = f"; did you mean the shipped spec '{path.stem}'?" if path.stem in known else ""
        raise InputError(f"there is no file {name}{hint}")
    raise InputError(unknown("spec", name, known))
