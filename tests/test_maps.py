import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from noisewise.maps import choropleth


def box(x, y, side):
    return np.array([[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]], float)


def test_holes_stay_empty_and_missing_values_are_grey():
    canvas = FigureCanvasAgg(figure := Figure())
    axes = figure.subplots()
    outlines = [[[box(0, 0, 900), box(300, 300, 300)]], [], [[box(900, 0, 900)]]]
    choropleth(axes, outlines, [1, 2, np.nan])
    canvas.draw()

    def colour(point):
        x, y = axes.transData.transform(point).astype(int)
        return np.asarray(canvas.buffer_rgba())[-y, x, :3].tolist()

    assert colour((450, 450)) == [255] * 3
    assert colour((1300, 450)) == [217] * 3
    assert len(set(colour((100, 100)))) > 1


def test_degrees_keep_their_areas_and_cross_the_date_line():
    outlines = [[[box(179, 0, 1)]], [[box(-180, 60, 1)]]]
    paths = choropleth(Figure().subplots(), outlines, [0, 1]).get_paths()
    areas = [abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) for x, y in (path.vertices.T for path in paths)]
    np.testing.assert_allclose(areas[1] / areas[0], np.cos(np.radians(60.5)), rtol=1e-3)
    assert abs(paths[0].vertices[0, 0] - paths[1].vertices[0, 0]) < 0.05
