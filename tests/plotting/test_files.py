from pathlib import Path

from zorun.plotting import files
from zorun.plotting.canvas import canvas
from zorun.spec.plot import Appearance


def saved(folder, title="A title"):
    with canvas(Appearance(), {}, 1) as frame:
        frame.panel(0, "", "x", "y").plot([1, 2, 3], [3, 1, 2])
        frame.set_title(title)
    return files.save_figure(frame.figure, Path(folder), "figure")


def test_a_missing_character_is_warned_of_once(caplog):
    assert [path.name for path in saved("out", title="漢字")] == ["figure.png", "figure.pdf"]
    assert caplog.text.count("the font lacks some characters") == 1
