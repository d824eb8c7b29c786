"""Writing and opening saved results."""

import os
import pickle
import secrets
import stat
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias

from ..errors import DataError
from .values import is_record

if TYPE_CHECKING:
    from .. import GroupScaleResults, LScaleResults, OGIResults

File: TypeAlias = str | os.PathLike[str] | IO[bytes]


def save(results: object, path: File) -> None:
    """Pickle results, and write them."""
    write(pickle.dumps(results, protocol=4), path)


def write(data: bytes, path: File) -> None:
    """Write to an open file, or to a temporary one that then replaces ``path``."""
    if not isinstance(path, str | os.PathLike):
        path.write(data)
    elif Path(path).exists() and not Path(path).is_file():  # a pipe or a device stays what it is
        _stream(Path(path), data)
    else:
        _replace(Path(path).resolve(), data)


def _stream(target: Path, data: bytes) -> None:
    try:  # opening a pipe would otherwise wait for ever for a reader
        descriptor = os.open(target, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0))
    except OSError as error:
        raise DataError(
            f"{target} is neither a file nor a pipe that is being read: {error.strerror}."
        ) from None
    with open(descriptor, "wb") as file:
        os.set_blocking(descriptor, True)
        file.write(data)


def _replace(target: Path, data: bytes) -> None:
    old = target.stat() if target.exists() else None
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    mode = 0o600 if old else 0o666  # private, until it has the old file's rights
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit_rights(draft, old)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _inherit_rights(draft: Path, old: os.stat_result) -> None:
    if hasattr(os, "chown"):
        for owner in (old.st_uid, -1):  # only root may give a file away
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
    same_group = draft.stat().st_gid == old.st_gid
    draft.chmod(old.st_mode if same_group else old.st_mode & ~stat.S_IRWXG)


def load(path: File) -> "GroupScaleResults | LScaleResults | OGIResults":
    """Open results that ``save`` or ``pickle`` wrote.

    The file is a pickle and can run code, so it must come from someone you trust.

    Parameters
    ----------
    path : str, Path or binary file
        The file, from this release or any earlier one.

    Returns
    -------
    GroupScaleResults, OGIResults or LScaleResults
        The results that were saved.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> qs.LScale(qs.datasets.load_cost_of_living()).fit().save(file)
    >>> qs.load(io.BytesIO(file.getvalue())).ranks.idxmin()
    'Boston'
    """
    data = Path(path).read_bytes() if isinstance(path, str | os.PathLike) else path.read()
    try:
        results = pickle.loads(data)
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{path} is damaged, or was not saved by qualscale.") from error
    if not (is_record(results) or hasattr(results, "_estimates")):
        raise DataError(f"{path} holds a {type(results).__name__}, not qualscale results.")
    return results
