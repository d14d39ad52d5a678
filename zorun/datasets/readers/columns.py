"""Which column of a table is the target, and which are features."""

import re
from collections.abc import Sequence

from zorun.data_warnings import RecordingLogger
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.spreadsheet.spellings import NUMBER, normalise
from zorun.errors import InputError, OptionError, unknown

log = RecordingLogger(__name__)


def _column_number(wanted: int | str, names: Sequence[str] | None) -> int | None:
    """A spec keeps `02` and `2.0` as text, since they may be names. Where no name is a number, they count columns."""
    if isinstance(wanted, int):
        return wanted
    has_numeric_names = any(re.match(NUMBER, name) for name in names or ())
    written = re.fullmatch(r"([+-]?[0-9]{1,9})(\.0*)?", wanted)
    if written and not has_numeric_names and wanted != str(int(written[1])):
        return int(written[1])
    return None


def choose_columns(source: str, names: Sequence[str] | None, width: int, options: ReadOptions) -> tuple[int, list[int]]:
    """Positions of the target (by default the last column that is not ignored) and of the features."""

    def position(option: str, wanted: int | str) -> int:
        matches = [k for k, name in enumerate(names or ()) if normalise(name) == normalise(wanted)]
        number = _column_number(wanted, names)
        if number is not None and 1 <= abs(number) <= width:
            counted = number - 1 if number > 0 else width + number
            if not matches:
                return counted
            if counted not in matches:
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

    ignored = {position("ignore", column) for column in options.ignore}
    kept = [k for k in range(width) if k not in ignored]
    chosen = position("target", options.target) if options.target is not None else max(kept, default=0)
    features = [k for k in kept if k != chosen]
    if not features:
        raise InputError(f"{source}: a table needs a column of features besides the target; is the delimiter right?")
    return chosen, features
