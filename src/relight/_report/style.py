"""One look for every figure: journal sizes, and colours that the colour-blind can tell apart.

Draw inside a function decorated with `styled`, on a figure from `new_figure`. Neither pyplot nor
the caller's matplotlib settings are touched, and `$` in a label is never read as mathtext.
"""

import functools
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, ParamSpec, TypeVar

import matplotlib.style
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from relight._errors import warn
from relight._files import StrPath, replacing

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.2

# The palette of Okabe and Ito, "Color Universal Design".
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED = "#56B4E9", "#D55E00"
INK, GREY, PALE = "#1A1A1A", "#8C8C8C", "#E6E6E6"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
ISLAND_COLOURS = COLOURS[:5]  # red is kept for damage
DASHES = ("-", "--", "-.", ":")

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # finding the place anew measures every tick label
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.prop_cycle": cycler(color=COLOURS),
    "figure.labelsize": 8,
    "figure.titlesize": 9,
    "grid.color": PALE,
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 300,
}

Look = dict[str, Any]  # keyword arguments for matplotlib

P = ParamSpec("P")
T = TypeVar("T")


def styled(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` under Relight's matplotlib settings, then put the caller's back."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.style.context(["default", _SETTINGS]):
            return function(*args, **kwargs)

    return wrapper


class _StyledFigure(Figure):
    """Ticks are made only when a figure is drawn, so the style has to be in force then too."""

    @styled
    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)

    @styled
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot never saw it."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def new_figure(width_inches: float, height_inches: float) -> Figure:
    """An empty figure with constrained layout, so `loc="outside ..."` legends work."""
    return _StyledFigure(figsize=(width_inches, height_inches), layout="constrained")


@styled
def save_figure(figure: Figure, stem: StrPath) -> None:
    """Write `stem`.png and `stem`.pdf; neither is replaced unless both could be drawn."""
    with (
        replacing(f"{stem}.png") as png,
        replacing(f"{stem}.pdf") as pdf,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        engine, dpi = figure.get_layout_engine(), figure.dpi
        try:
            if engine is not None:  # once for both files, and with no trial drawing
                figure.set_dpi(_SETTINGS["savefig.dpi"])
                FigureCanvasAgg(figure)
                engine.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(png, pil_kwargs={"compress_level": 3})
            with _without_shaping_tables():
                figure.savefig(pdf, metadata={"CreationDate": None})
        finally:
            figure.set_layout_engine(engine)
            figure.set_dpi(dpi)
    others = [item for item in caught if "missing from font" not in str(item.message)]
    for item in others:
        warnings.warn(item.message, stacklevel=2)
    if len(others) < len(caught):
        warn(f"{stem}.png: the font lacks some characters of the labels, so they show as boxes.")


@contextmanager
def _without_shaping_tables() -> Iterator[None]:
    """A PDF holds placed glyphs, so it needs none of the font tables that are slow to subset."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, "GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = dropped


def log_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """A logarithmic axis with plain numbers; matplotlib's own labels need mathtext."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def shorten(text: str, most: int = 18) -> str:
    """At most `most` characters, keeping both ends, where ids tend to differ."""
    if len(text) <= most:
        return text
    head = (most - 1) // 2
    return f"{text[:head]}…{text[head + 1 - most :]}"


def panel_title(index: int, text: str) -> str:
    """Such as "(b) Bus 30"; past (z) the panels are numbered."""
    return f"({chr(ord('a') + index) if index < 26 else index + 1}) {text}"
