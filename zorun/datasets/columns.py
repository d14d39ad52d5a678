"""Which column of a table is the target, and which are features."""

from collections.abc import Sequence

from zorun.errors import InputError, OptionError, unknown


def folded(name: object) -> str:
    return " ".join(str(name).split()).casefold()


def choose_columns(
    source: str, names: Sequence[str] | None, width: int, target: int | str | None, ignore: Sequence[int | str]
) -> tuple[int, list[int]]:
    """Positions of the target (by default the last column that is not ignored) and of the features."""

    def position(option: str, wanted: int | str) -> int:
        matches = [k for k, name in enumerate(names or ()) if folded(name) == folded(wanted)]
        if isinstance(wanted, int) and not matches:
            if not 1 <= abs(wanted) <= width:
                raise OptionError(option, f"{source} has columns 1 to {width}, and no column {wanted}")
            return wanted - 1 if wanted > 0 else width + wanted
        if names is None:
            raise OptionError(option, f"{source} has no header, so give the column's number, from 1 to {width}")
        if len(matches) > 1:
            raise OptionError(option, f"{source} has {len(matches)} columns named '{wanted}'")
        if not matches:
            raise OptionError(option, f"{source}: {unknown('column', wanted, names)}")
        return matches[0]

    ignored = {position("ignore", column) for column in ignore}
    kept = [k for k in range(width) if k not in ignored]
    chosen = position("target", target) if target is not None else max(kept, default=0)
    features = [k for k in kept if k != chosen]
    if not features:
        raise InputError(f"{source}: a table needs a column of features besides the target; is the delimiter right?")
    return chosen, features
