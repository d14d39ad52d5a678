"""Which column of a table is the target, and which are features."""

import re
from collections.abc import Sequence

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.spreadsheet.spellings import NUMBER, normalise
from zorun.errors import InputError, OptionError, unknown

log = RecordingLogger(__name__)


def choose_columns(source: str, names: Sequence[str] | None, width: int, options: ReadOptions) -> tuple[int, list[int]]:
    """Return the position of the target column, and the positions of the features.

    Args:
        source: The file's name, for messages.
        names: The columns' names, or None if the table has no header.
        width: The number of columns.
        options: The spec's `target` and `ignore`. The default target is the last column that is not ignored.
    """
    ignored = {_find_column(source, names, width, "ignore", column) for column in options.ignore}
    kept = [k for k in range(width) if k not in ignored]
    if options.target is None:
        target = max(kept, default=0)
    else:
        target = _find_column(source, names, width, "target", options.target)
    features = [k for k in kept if k != target]
    if not features:
        raise InputError(f"{source}: a table needs a column of features besides the target; is the delimiter right?")
    return target, features


def _find_column(source: str, names: Sequence[str] | None, width: int, option: str, wanted: int | str) -> int:
    """Return the position of the column `wanted`, which the spec gives under `option`. A name wins over a number."""
    matches = [k for k, name in enumerate(names or ()) if normalise(name) == normalise(wanted)]
    number = _column_number(wanted, names)
    if number is not None and 1 <= abs(number) <= width:
        position = number - 1 if number > 0 else width + number
        if not matches:
            return position
        if position not in matches:
            log.warning(
                "%s: `%s: %s` is taken as the column of that name, which is column %d. Put it in quotes to say so",
                source,
                option,
                wanted,
                matches[0] + 1,
            )
    elif number is not None and not matches:
        advice = "" if names else ". If that is a name in its first row, set `header: true`"
        raise OptionError(option, f"{source} has columns 1 to {width}, and no column {wanted}{advice}")
    if names is None:
        raise OptionError(option, f"{source} has no header, so give the column's number, from 1 to {width}")
    if len(matches) > 1:
        raise OptionError(option, f"{source} has {len(matches)} columns named '{wanted}'")
    if not matches:
        raise OptionError(option, f"{source}: {unknown('column', wanted, names)}")
    return matches[0]


def _column_number(wanted: int | str, names: Sequence[str] | None) -> int | None:
    """Return `wanted` as a column's number, or None if it can only be a name.

    A spec keeps `02` and `2.0` as text, since they may be names. They are numbers if no column's name is a number.
    """
    if isinstance(wanted, int):
        return wanted
    has_numeric_names = any(re.match(NUMBER, name) for name in names or ())
    written = re.fullmatch(r"([+-]?[0-9]{1,9})(\.0*)?", wanted)
    if written and not has_numeric_names and wanted != str(int(written[1])):
        return int(written[1])
    return None
