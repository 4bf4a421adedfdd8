"""Writing a file so that a failure leaves the old one whole."""

import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from b3_dolfinx.errors import InputError

type FilePath = str | os.PathLike[str]


def check_writable(path: FilePath, suffixes: Sequence[str]) -> Path:
    """Refuse a path that `replace_file` could not write, leaving nothing behind."""
    target = Path(os.path.realpath(path))
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"cannot write {path}: it is {'read-only' if target.is_file() else 'not a file'}")
        with tempfile.TemporaryFile(dir=target.parent):
            return target
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot write {path}: {cause}") from None


def replace_file(path: FilePath, suffixes: Sequence[str], save: Callable[[Path], None]) -> None:
    """Have `save` write a new file beside `path`, and put it in its place once it is complete."""
    target = check_writable(path, suffixes)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".b3-") as folder:
            draft = Path(folder, "draft" + Path(path).suffix.lower())
            save(draft)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
