"""Time zones and periods, whose names and classes change between versions of pandas."""

import datetime
import io
import pickle
import re
import zoneinfo

import pandas as pd

# What pandas 2.2 renamed, and pandas 3 no longer reads.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def period(text: str, frequency: str) -> pd.Period:
    """Rebuild a period, under the old or the new name of its frequency."""
    renamed = re.sub(r"^(\d*)([AHTSLUN])(?=-|$)", lambda m: m[1] + _RENAMED[m[2]], frequency)
    text = re.sub(r"^\d{1,3}(?=$|[-Q])", lambda m: m[0].zfill(4), text)
    try:
        return pd.Period(text, renamed)
    except ValueError:
        older = {new: old for old, new in _RENAMED.items()}
        return pd.Period(text, re.sub(r"^(\d*)(\w+)", lambda m: m[1] + older[m[2]], renamed))


def zone_name(zone: datetime.tzinfo) -> str | datetime.tzinfo:
    """Give a zone's name in the tz database, if it has one."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or zone


_PYTZ = {
    "_p": lambda name, *transition: zoneinfo.ZoneInfo(name),
    "_UTC": lambda: datetime.timezone.utc,
    "FixedOffset": lambda minutes: datetime.timezone(datetime.timedelta(minutes=minutes)),
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        if module == "pytz" and name in _PYTZ:
            return _PYTZ[name]
        return super().find_class(module, name)


def unpickle(data: bytes) -> object:
    """Open a nested pickle without pytz, which pandas 2 needed and pandas 3 does not install."""
    return _Unpickler(io.BytesIO(data)).load()
