"""Values written beside their points, wherever there is room."""

from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from planner.report.drawing.style import BACKING, INK, SMALL

_OFFSETS = ((0, 1), (0, -1), (1.6, 1), (-1.6, 1), (1.6, -1), (-1.6, -1))
_MARK_PIXELS = 4


class Values:
    """Those written first have first claim to the room."""

    def __init__(self) -> None:
        self._written: list[tuple[Axes, Annotation, float]] = []

    def write(self, axes: Axes, x: float, y: float, text: str, colour: str = INK, gap: float = 9) -> None:
        """`gap` is in points, from the mark to the text's centre; below the mark if negative."""
        note = axes.annotate(
            text, (x, y), (0, gap), textcoords="offset points", ha="center", va="center", bbox=BACKING
        )
        note.set(size=SMALL, color=colour, in_layout=False, zorder=4)
        self._written.append((axes, note, gap))

    def place(self) -> None:
        """Once the panels have their final size."""
        marks = [axes.transData.transform(note.xy) for axes, note, _ in self._written]
        taken = [Bbox([mark - _MARK_PIXELS, mark + _MARK_PIXELS]) for mark in marks]
        for axes, note, gap in self._written:
            for across, up in _OFFSETS:
                note.xyann = (across * gap, up * gap)
                box = note.get_window_extent()
                inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
                if inside and not box.count_overlaps(taken):
                    taken.append(box.padded(2))
                    break
            else:
                note.remove()
