"""What the commands that draw users' data share: checking the file, making the figure, and showing text as it is."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from infoindex.cli import output
from infoindex.cli.files import check_report
from infoindex.hdf5.atomic import replacing

_LITERAL_TEXT: Any = {"text.parse_math": False, "text.usetex": False}  # or an id with two $ would be read as a formula
_LONGEST_TEXT = 48
# Matplotlib's tab20 without its greys, dark shades first. More colours than these could not be told apart.
_COLOURS = (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19)


def check_picture(path: Path, *inputs: str | Path) -> None:
    """Fails before the work is done if Matplotlib is missing, or the picture cannot go to `path`."""
    from infoindex.evaluation.plot import check_plot

    check_plot(path)
    check_report(path, *inputs)


@contextmanager
def drawing(path: Path, width: float, height: float) -> Iterator[Any]:
    """Yields a Matplotlib figure of this size in inches, and then saves it."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_LITERAL_TEXT), warnings.catch_warnings(record=True) as caught:
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix.removeprefix("."), dpi=150)
    if caught:  # There is one for each character that the font lacks.
        output.say(f"Warning: {caught[0].message}")


def palette() -> list[Any]:
    """The colours for categories."""
    from matplotlib import colormaps

    return [colormaps["tab20"](number) for number in _COLOURS]


def add_legend(figure: Any, colours: list[tuple[str, Any]], title: str = "") -> None:
    """Lists names and their colours to the right of the plot."""
    from matplotlib.patches import Patch

    # Matplotlib may drop a name that starts with an underscore, so the names are filled in afterwards.
    patches = [Patch(color=colour) for _, colour in colours]
    legend = figure.legend(patches, ["name"] * len(colours), loc="outside right upper", frameon=False)
    legend.set_title(shortened(title))
    for text, (name, _) in zip(legend.get_texts(), colours, strict=True):
        text.set_text(shortened(name))


def shortened(text: str) -> str:
    """`text` with its control characters spelled out, and cut to a length that leaves room for the plot."""
    text = output.visible(text)
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"
