"""The look that all figures share, sized for a journal's page."""

import functools
import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from rrap_hpc.measures import MEASURES
from rrap_hpc.messages import printable, warn
from rrap_hpc.render.numerals import power_text
from rrap_hpc.store.files import write_atomically

WIDTH = 7.0
_DOTS_PER_INCH, _DOTS_ON_A_SCREEN = 220, 130
_MOST_LINES = 8

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three of Paul Tol's.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#777777",
)

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # Or its place is worked out anew at every drawing.
    "figure.labelsize": 8,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "text.parse_math": True,
}


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


class Drawing(NamedTuple):
    """A figure with its caption, and the name of its files."""

    name: str
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `label` says it once, by name.
        yield


@functools.cache
def _font_with(letters: frozenset[str]) -> str | None:
    """Return the name of an installed font that has all these letters, or warn and return None."""
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        with suppress(OSError, RuntimeError):
            font = font_manager.get_font(entry.fname)
            if "last resort" not in entry.name.lower() and all(
                font.get_char_index(ord(letter)) for letter in letters
            ):
                return entry.name
    warn(
        "no installed font has the letters "
        f"{''.join(sorted(letters))!r}, so figures show boxes for "
        "them. Install one, such as Noto Sans CJK, or give a name in Latin letters."
    )
    return None


def _provide_font(text: str) -> None:
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    missing = frozenset(letter for letter in text if not usual.get_char_index(ord(letter)))
    families = matplotlib.rcParams["font.family"]
    if missing and (name := _font_with(missing)) and name not in families:
        matplotlib.rcParams["font.family"] = [*families, name]


def label(text: str, width: int = 36) -> str:
    """Return a user's name as plot text: wrapped, never mathematics, never hidden from a legend."""
    if not text.isascii():
        _provide_font(printable(text))
    lines = textwrap.wrap(printable(text), width, max_lines=_MOST_LINES, placeholder=" ...")
    return (" " if text.startswith("_") else "") + "\n".join(lines).replace("$", r"\$")


def loss_label(objective: str) -> str:
    """Return the title of an axis that shows an objective's loss, or for an MTTF its value."""
    return MEASURES[objective].axis_title if objective in MEASURES else label(objective)


def loss_sign(objective: str) -> int:
    """Return the sign that turns a loss into what the axis of `loss_label` shows."""
    return -1 if objective in MEASURES and not MEASURES[objective].is_chance else 1


def _decade_text(value: float, _: Any) -> str:
    return power_text(value) if value > 0 else ""


def _tick_text(value: float, _: Any) -> str:
    is_plain = not value or 1e-3 <= abs(value) < 1e12
    return f"{value + 0.0:,.12g}" if is_plain else power_text(value, 9)


def plain_axis(axis: Any, ticks: int) -> None:
    """Label each tick with its full number, with no factor or offset at the end of the axis."""
    axis.get_major_locator().set_params(nbins=ticks - 1)
    axis.set_major_formatter(FuncFormatter(_tick_text))


def mark_decades(axis: Any, ticks: int) -> None:
    """Put the ticks of a logarithmic axis at powers of ten."""
    axis.set_major_locator(LogLocator(numticks=ticks))
    axis.set_major_formatter(FuncFormatter(_decade_text))
    axis.set_minor_locator(NullLocator())


def log_axis(axis: Any, ticks: int = 5) -> None:
    """Make an axis logarithmic if its data span a factor of over 15, and otherwise linear."""
    low, high = axis.get_data_interval()
    is_wide = not np.isfinite(low) or (low > 0 and high > 15 * low)
    getattr(axis.axes, f"set_{axis.axis_name}scale")(
        "log" if is_wide and np.isfinite(low) else "linear"
    )
    if axis.get_scale() == "log":
        mark_decades(axis, ticks)
        if low >= 1e-3 and high > 1:  # Minutes and hours, as opposed to chances.
            axis.set_major_formatter(FuncFormatter(_tick_text))
    else:
        plain_axis(axis, ticks)


def panels(
    count: int, columns: int = 3, height: float = 2.0, share_y: bool = False
) -> tuple[Figure, list[Any]]:
    """Return a figure of the page's width with `count` axes, in rows that are `height` inches
    high."""
    columns = 2 if count == 4 and columns == 3 else min(columns, count)
    rows = -(-count // columns)
    figure = NotebookFigure((WIDTH, rows * height + 0.3), layout="constrained")
    axes = [*figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat]
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _lay_out(figure: Figure) -> None:
    """Fix a figure's layout, or matplotlib would measure every tick again for each file."""
    if len(families := matplotlib.rcParams["font.family"]) > 1:  # A name has brought in a font.
        for text in figure.findobj(Text):
            text.set_fontfamily(families)
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
    figure.set_dpi(_DOTS_PER_INCH)
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def for_a_screen(drawing: Drawing) -> Figure:
    """Return a drawing's figure, set up for a screen. The figure keeps its look in any style."""
    figure, engine = drawing.figure, drawing.figure.get_layout_engine()
    _lay_out(figure)
    figure.set_dpi(_DOTS_ON_A_SCREEN)
    figure.set_layout_engine(engine)
    figure.set_label(drawing.caption)
    return figure


def figure_file(folder: Path, name: str, suffix: str) -> Path:
    return folder / "figures" / f"{name}.{suffix}"


def save(drawing: Drawing, folder: Path) -> None:
    _lay_out(drawing.figure)
    for suffix in ("png", "pdf"):
        content = io.BytesIO()
        drawing.figure.savefig(content, format=suffix, dpi=_DOTS_PER_INCH)
        file = figure_file(folder, drawing.name, suffix)
        write_atomically(file, content.getvalue(), durable=False)
