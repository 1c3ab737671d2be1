"""Writing files so that a failure or a kill never leaves half of one."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mixbayes.errors import InputError


def require_writable(path: Path) -> None:
    """Refuse a destination before any work is spent on what goes there."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file. Choose another name.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only. Choose another.")


def identity(path: Path | str) -> object:
    """Return what is equal for two names of one file. The text "-" is standard input."""
    with suppress(OSError, ValueError, RuntimeError, AttributeError):
        about = os.fstat(sys.stdin.fileno()) if path == "-" else Path(path).expanduser().stat()
        return about.st_dev, about.st_ino
    return os.path.realpath(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is whole and on disk."""
    require_writable(path)
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
    try:
        mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
        if mode is not None:  # What replaces a private file is private from its first byte.
            partial.touch(0o600)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if mode is not None:
            partial.chmod(mode)
        partial.replace(target)
    except OSError as error:
        reason = error.strerror or str(error)
        raise InputError(f"cannot write {path}: {reason}. Choose another place.") from error
    finally:
        partial.unlink(missing_ok=True)
