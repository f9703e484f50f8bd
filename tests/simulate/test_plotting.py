import io
import pickle

from matplotlib.figure import Figure
from matplotlib.image import imread

from blocktri_gpu import simulate as sim
from tests.support.links import small_link


def test_a_notebook_that_has_not_used_pyplot_is_offered_a_picture():
    """IPython shows whatever `_repr_png_` returns."""
    figure = sim.plot(sim.run(small_link(), [1, 2], sim.Stop(frame_errors=5)))
    figure.set_size_inches(8, 5)  # the picture is of the figure as it is when shown
    picture = imread(io.BytesIO(figure._repr_png_()))
    assert picture.shape[:2] == (5 * figure.dpi, 8 * figure.dpi) and picture.std() > 0.05
    assert type(pickle.loads(pickle.dumps(figure))) is Figure
