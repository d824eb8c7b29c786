"""Figures, and the axes and ticks on which they are drawn."""
