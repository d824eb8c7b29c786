"""Ticks whose labels do not collide. This imports matplotlib, so only a plot imports it."""

from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import Locator, MaxNLocator

# In units of the type's size. matplotlib's get_tick_space allows 3 for each label of an x axis.
_TICK_SPACE = 3
_DIGIT = 0.65
_GAP = 0.8
_MOST_BINS = 8


class RoomyLocator(Locator):
    """Round numbers on an x axis, as many as have room for their labels.

    matplotlib's own choice assumes labels of about four digits, and those of a small slope
    have seven.
    """

    def __init__(self, integer: bool = False) -> None:
        self.integer = integer

    def __call__(self) -> Sequence[float]:
        """Choose the ticks for the present limits and size of the axes."""
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        room = _TICK_SPACE * self.axis.get_tick_space()
        for bins in range(_MOST_BINS, 0, -1):
            locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.integer)
            ticks = locator.tick_values(low, high)
            longest = max(map(len, self.axis.get_major_formatter().format_ticks(list(ticks))))
            if room * (ticks[1] - ticks[0]) >= (_DIGIT * longest + _GAP) * (high - low):
                break
        return ticks
