"""A figure laid out in inches, which is several times faster than matplotlib's layout engines."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, ScalarFormatter

from ..language import _, number
from ..palette import ALARM, FAINT, INK, Scale

WIDTH = 7.2
_FOOT = 0.16
_COORDINATES = re.compile(rb'<path d="[^"]*"|<use xlink:href="#\w+" x="[^"]*" y="[^"]*"')
_STYLE = {
    "font.size": 7.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    # The browser sets the text, so names in any script are drawn.
    "svg.fonttype": "none",
    "svg.hashsalt": "rainhouse",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Sheets are drawn and saved inside this, whatever the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def short(name: str, most: int = 26) -> str:
    """A user's name as a label: on one line, without the control characters that SVG forbids."""
    name = re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


class Sheet:
    """Positions are inches from the top left corner."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.width, self.height = width, height + _FOOT
        self.figure = Figure((self.width, self.height))

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        bottom = self.height - top - height
        return self.figure.add_axes(
            (left / self.width, bottom / self.height, width / self.width, height / self.height)
        )

    def text(self, left: float, top: float, text: str, **style: Any) -> None:
        self.figure.text(left / self.width, 1 - top / self.height, text, va="center", **style)

    def swatch(self, left: float, top: float, colour: str, width: float = 0.2, hatch: str = "") -> None:
        corner, inches = (left, self.height - top - 0.12), self.figure.dpi_scale_trans
        self.figure.add_artist(
            Rectangle(corner, width, 0.12, fc=colour, ec=FAINT, lw=0.4, hatch=hatch, transform=inches)
        )

    def key(self, left: float, top: float, width: float, scale: Scale) -> None:
        """A scale's colours, 0.45 inches high with its title."""
        step = width / len(scale.colours)
        self.text(left, top + 0.06, _(scale.title), size=7)
        for count, colour in enumerate(scale.colours):
            self.swatch(left + count * step, top + 0.15, colour, step)
        for count, edge in enumerate(scale.edges, 1):
            self.text(left + count * step, top + 0.36, number(edge, None), ha="center", size=6.5)

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """One line along the top."""
        self.figure.legend(handles, labels, loc="upper center", ncols=len(labels), borderaxespad=0)

    def save(self, form: str, *, synthetic: bool, dpi: int = 170) -> bytes:
        """As `svg` or `png`. Every figure passes here, so none of synthetic data goes unmarked."""
        if synthetic:
            style = {"ha": "right", "color": ALARM, "weight": "bold", "size": 7}
            self.text(self.width - 0.03, self.height - _FOOT / 2, _("SYNTHETIC DATA"), **style)
        for axis in (axis for ax in self.figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(FuncFormatter(lambda x, _n: number(round(x, 12), None)))
        file = io.BytesIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type") if form == "svg" else ("Software",))
        self.figure.savefig(file, format=form, dpi=dpi, metadata=unsigned)
        return _COORDINATES.sub(_shortened, file.getvalue()) if form == "svg" else file.getvalue()


def _shortened(attribute: re.Match[bytes]) -> bytes:
    """To a hundredth of a point, which halves the size of a map."""
    return re.sub(rb"(\.\d\d)\d+", rb"\1", attribute[0]).replace(b" \n", b" ")
