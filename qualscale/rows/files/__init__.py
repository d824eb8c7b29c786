"""``read_data``. Libraries parse the files, and this package decides only what they cannot.

``reading`` chooses a reader: ``text``, ``workbook``, ``labelled`` or ``r_data``. A text file is
decoded (``unpacking``), a sample shows its separator (``dialect``) and header (``layout``), and
pandas reads the rest (``parsing``). Then ``table`` drops footnotes, and ``cells`` types columns.
"""

from .reading import read_data

__all__ = ["read_data"]
