"""Writing and opening saved results."""

import io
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


# A pickle under one of these endings would replace a paper's table or a data set, or pass for one.
_DOCUMENTS = ".doc .docx .odt .rtf .pdf .ppt .pptx .tex .htm .html .md .txt .png .jpg .svg .eps"
_DATA = (
    ".csv .tsv .tab .xls .xlsx .xlsm .xlsb .ods .json .xml .dta .sav .zsav .sas7bdat .xpt .rds "
    ".rda .rdata .parquet .pq .feather .arrow .zip"
)
_SCRIPTS = ".py .ipynb .r .rmd .qmd .do"
_OTHER_KINDS = f"{_DOCUMENTS} {_DATA} {_SCRIPTS}".split()


def save(results: object, path: File) -> None:
    """Pickle results, and write them."""
    _check_file(path, "write", "wb")
    if isinstance(path, str | os.PathLike):
        path = Path(path).expanduser()
        _check_ending(path)
        if not path.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {str(path.parent)!r} to save in.")
    write(pickle.dumps(results, protocol=4), path)


def _check_file(path: object, method: str, mode: str) -> None:
    """Refuse anything but a file's name, or an open binary file."""
    is_binary = hasattr(path, method) and not isinstance(path, io.TextIOBase)
    if not (is_binary or isinstance(path, str | os.PathLike)):
        raise DataError(
            f"Give the name of a file, such as 'fit.pickle', or a file opened with {mode!r}, not "
            f"a {type(path).__name__}."
        )


def _check_ending(path: Path) -> None:
    is_packed = path.suffix.lower() in (".gz", ".bz2", ".xz")
    ending = (path.with_suffix("") if is_packed else path).suffix.lower()
    if ending in _OTHER_KINDS:
        table = path.name if path.suffix in (".xlsx", ".tex", ".html", ".csv", ".txt") else None
        raise DataError(
            f"The results' save writes a pickle for qs.load, which by default holds the "
            f"observations, and not a {ending} file. For a table, write qs.table([res]).save("
            f"{table or path.stem + '.docx'!r}). To keep the fit, write "
            f"res.save({path.stem + '.pickle'!r})."
        )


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
    _check_file(path, "read", "rb")
    if isinstance(path, str | os.PathLike):
        data = Path(path).expanduser().read_bytes()
    else:
        data = path.read()
    try:
        results = pickle.loads(data)
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{path} is damaged, or was not saved by qualscale.") from error
    if not (is_record(results) or hasattr(results, "_estimates")):
        raise DataError(f"{path} holds a {type(results).__name__}, not qualscale results.")
    return results
