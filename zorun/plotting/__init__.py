"""Drawing figures from stored results.

- `files.py` is the entry point. It lists an experiment's figures, and writes them to files.
- `figures.py` draws one figure of curves. For it, `naming.py` sorts the curves into panels and legend entries and names
  those, and `panel.py` draws each panel.
- `image_grids.py` draws the grids of images that a problem declares.
- The figures of tuning and comparison use the rest too: `canvas.py` for the layout, the title and the legend, `axes.py`
  for scales and ticks, `curve_styles.py` for colours and markers, and `style.py` for Matplotlib's settings.
"""
