"""The scales and ticks of panels."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from bayesc import Figure
from bayesc.reporting import figure_files, figures, fonts


def two_bands(first_top, second_top):
    share = np.linspace(0, 1, 5)
    panels = [
        pd.DataFrame({"panel": name, "x": 80 * share, "median": top * share, "lower": 0.0, "upper": top * share})
        for name, top in (("a", first_top), ("b", second_top))
    ]
    return Figure("bands", "", "bands", pd.concat(panels, ignore_index=True), "age", "stock")


@pytest.mark.parametrize(("tops", "are_alike"), [((10, 6), True), ((1000, 6), False)])
def test_panels_have_one_scale_unless_that_would_flatten_one(tops, are_alike):
    with figures.styled(two_bands(*tops)):
        first, second = figures.draw(two_bands(*tops), None).axes
    assert (first.get_ylim() == second.get_ylim()) == are_alike
    assert first.get_ylim()[1] > tops[0] and second.get_ylim()[1] > tops[1]


@pytest.mark.parametrize("tops", [(10, 6), (1000, 0.06)])
def test_each_axis_has_ticks_and_their_labels_do_not_touch(tops, tmp_path, monkeypatch):
    with figures.styled(two_bands(*tops)):
        canvas = figures.draw(two_bands(*tops), None)
    monkeypatch.setattr(figures, "draw", lambda *_: canvas)
    figure_files.write(two_bands(*tops), tmp_path, None)
    for axis in (axis for ax in canvas.axes for axis in (ax.xaxis, ax.yaxis)):
        (low, high), ticks = axis.get_view_interval(), axis.get_majorticklocs()
        assert ((low <= ticks) & (ticks <= high)).sum() >= 4
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
        assert not any(one.overlaps(other) for one, other in pairwise(boxes))


def test_letters_that_the_usual_font_lacks_are_sought_in_the_others():
    # Matplotlib's own STIX has the script g; few machines have a font of hieroglyphs.
    figure = Figure("k", "", "density", pd.DataFrame({"x": 1.0, "series": ["Łódź", "ℊ", "\U00013000"]}))
    families, lacking = fonts.choose(figure)
    assert families[0] == "DejaVu Sans" and len(families) > 1
    assert lacking <= {"\U00013000"}
