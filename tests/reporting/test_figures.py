"""The scales and ticks of panels."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from bayesc import Figure
from bayesc.reporting import figure_files, figures


def two_bands(first_top, second_top):
    share = np.linspace(0, 1, 5)
    panels = [
        pd.DataFrame({"panel": name, "x": 80 * share, "median": top * share, "lower": 0.0, "upper": top * share})
        for name, top in (("a", first_top), ("b", second_top))
    ]
    return Figure("bands", "", "bands", pd.concat(panels, ignore_index=True), "age", "stock")


@pytest.mark.parametrize(("tops", "are_alike"), [((10, 6), True), ((1000, 6), False)])
def test_panels_have_one_scale_unless_that_would_flatten_one(tops, are_alike):
    with figures.styled():
        first, second = figures.draw(two_bands(*tops), None).axes
    assert (first.get_ylim() == second.get_ylim()) == are_alike
    assert first.get_ylim()[1] > tops[0] and second.get_ylim()[1] > tops[1]


@pytest.mark.parametrize("tops", [(10, 6), (1000, 0.06)])
def test_saved_ticks_span_each_axis_and_their_labels_do_not_touch(tops, tmp_path, monkeypatch):
    with figures.styled():
        canvas = figures.draw(two_bands(*tops), None)
    monkeypatch.setattr(figures, "draw", lambda *_: canvas)
    figure_files.write(two_bands(*tops), tmp_path, None)
    for axis in (axis for ax in canvas.axes for axis in (ax.xaxis, ax.yaxis)):
        (low, high), ticks = axis.get_view_interval(), axis.get_majorticklocs()
        step = ticks[1] - ticks[0]
        assert len(ticks) >= 4 and 0 <= ticks[0] - low < step and 0 <= high - ticks[-1] < step
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
        assert not any(one.overlaps(other) for one, other in pairwise(boxes))
