"""Saving figures."""

from typing import Any

from matplotlib.figure import Figure

from noisewise.io.atomic import atomic_path
from noisewise.pipeline.building import Built, build_each
from noisewise.studies import style

# Without a date, the same figure is the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "png": {}}


def _label_data(figure: Figure, built: Built) -> None:
    """Write just outside the figure, where nothing can be in the way; saving makes the room."""
    if built.simulated:
        look: dict[str, Any] = {"color": style.VERMILION, "weight": "bold", "size": 9}
        figure.text(0.5, 1.005, str(built.data), ha="center", va="bottom", **look)
    elif built.data:
        look = {"color": style.GREY, "size": 6.5, "parse_math": False}
        figure.text(0.995, -0.005, f"Data: {built.data}", ha="right", va="top", **look)


def build_figures(**arguments: Any) -> None:
    """Draw each figure in the project's style. One that rests on county data says which."""
    with style.styled():
        for built in build_each(Figure, **arguments):
            figure = built.value
            _label_data(figure, built)
            for suffix, path in built.outputs.items():
                title = ": ".join(filter(None, (built.title, built.data)))
                with atomic_path(path) as temporary:
                    figure.savefig(temporary, metadata={"Title": title, **_METADATA[suffix]})
                # Solving the layout is most of the cost, and once is enough.
                figure.set_layout_engine("none")
