"""A figure laid out in inches, which is several times faster than matplotlib's layout engines."""

import io
import re
import textwrap
import warnings
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, ScalarFormatter
from PIL import Image

from ..language import _, number
from ..palette import ALARM, FAINT, INK, STRIPE, Scale
from .marks import Mark, mark_area

WIDTH = 7.2
_FOOT = 0.16
_COORDINATES = re.compile(rb'<path d="[^"]*"|<use xlink:href="#\w+" x="[^"]*" y="[^"]*"')
_PIXELS = re.compile(rb'(?<=data:image/png;base64,)[^"]+')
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
    # Long names often differ only at their ends, so the middle goes.
    return name if len(name) <= most else f"{name[: most // 2]}…{name[most // 2 + 1 - most :]}"


class Sheet:
    """Positions are inches from the top left corner. `credit` is small print below the `height`."""

    def __init__(self, height: float, width: float = WIDTH, credit: str = "") -> None:
        lines = textwrap.wrap(short(credit, 400), int(18 * width))
        self.width, self.height = width, height + 0.12 * len(lines) + _FOOT
        self.figure = Figure((self.width, self.height))
        for row, line in enumerate(lines):
            self.text(0.1, height + 0.1 + 0.12 * row, line, size=6)

    @property
    def blank(self) -> bool:
        """A page leaves such a sheet out."""
        return not self.figure.axes

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        bottom = self.height - top - height
        return self.figure.add_axes(
            (left / self.width, bottom / self.height, width / self.width, height / self.height)
        )

    def text(self, left: float, top: float, text: str, **style: Any) -> None:
        self.figure.text(left / self.width, 1 - top / self.height, text, va="center", **style)

    def swatch(
        self, left: float, top: float, colour: str, width: float = 0.2, mark: Mark | None = None
    ) -> None:
        bottom, inches = self.height - top - 0.12, self.figure.dpi_scale_trans
        self.figure.add_artist(
            Rectangle((left, bottom), width, 0.12, fc=colour, ec=FAINT, lw=0.4, transform=inches)
        )
        if mark:
            box = np.array([[left, bottom, left + width, bottom + 0.12]])
            mark_area(self.figure, box, mark, STRIPE if mark == "stripes" else FAINT)

    def key(self, left: float, top: float, width: float, scale: Scale) -> None:
        """A scale's colours, 0.45 inches high with its title."""
        step = width / len(scale.colours)
        self.text(left, top + 0.06, _(scale.title), size=7)
        for count, colour in enumerate(scale.colours):
            self.swatch(left + count * step, top + 0.15, colour, step)
        for count, name in enumerate(scale.names):
            self.text(left + (count + 0.5) * step, top + 0.36, _(name), ha="center", size=6.5)
        for count, edge in enumerate(() if scale.names else scale.edges, 1):
            self.text(left + count * step, top + 0.36, number(edge, None), ha="center", size=6.5)

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """One line along the top."""
        self.figure.legend(handles, labels, loc="upper center", ncols=len(labels), borderaxespad=0)

    def save(self, form: str, *, synthetic: bool, dpi: int = 150) -> bytes:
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
        if form != "svg":
            return file.getvalue()
        picture = _COORDINATES.sub(_shortened, file.getvalue())
        if any(ax.get_rasterization_zorder() for ax in self.figure.axes):
            picture = _PIXELS.sub(_in_few_colours, picture)
        return picture


def _in_few_colours(image: re.Match[bytes]) -> bytes:
    """The soft edges of many dots have thousands of shades, which make a picture five times as large."""
    file = io.BytesIO()
    Image.open(io.BytesIO(b64decode(image[0]))).quantize(64, Image.Quantize.FASTOCTREE).save(file, "png")
    return b64encode(file.getvalue())


def _shortened(attribute: re.Match[bytes]) -> bytes:
    """To a hundredth of a point, which halves the size of a map."""
    return re.sub(rb"(\.\d\d)\d+", rb"\1", attribute[0]).replace(b" \n", b" ")
