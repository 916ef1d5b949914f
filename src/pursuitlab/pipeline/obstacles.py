"""What stands in the way of a run's files, found before any job."""

import os
from collections.abc import Iterable
from pathlib import Path

from pursuitlab.errors import UserError


def check_folders(folders: Iterable[Path]) -> None:
    """Refuse whatever else has the place of a folder, or of a folder above it."""
    places = {place for folder in set(folders) for place in (folder, *folder.parents)}
    for place in sorted(places):
        if os.path.lexists(place) and not place.is_dir():
            raise UserError(_in_the_way(place, "folder"))


def check_files(files: Iterable[Path]) -> None:
    """Refuse a folder or a broken link in the place of a file, and check the folders above it."""
    files = list(files)
    check_folders(file.parent for file in files)
    for file in files:
        if file.is_dir() or _is_broken_link(file):
            raise UserError(_in_the_way(file, "file"))


def check_writable(folders: Iterable[Path]) -> None:
    """Refuse a folder in which no file can be made. One that is missing needs the one above."""
    for folder in sorted(set(folders)):
        existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        if not os.access(existing, os.W_OK | os.X_OK):
            name = existing if existing.name else existing.absolute()
            raise UserError(
                f"the folder {name} is not writable: change its permissions, or run in another "
                "folder"
            )


def describe(error: OSError) -> str:
    """A sentence for what no check has foreseen, such as a full disk."""
    file = error.filename2 or error.filename
    reason = error.strerror or str(error)
    return f"cannot use {file}: {reason}" if file else reason


def _is_broken_link(path: Path) -> bool:
    return path.is_symlink() and not path.exists()


def _in_the_way(path: Path, needed: str) -> str:
    if _is_broken_link(path):
        found = f"a link to {path.readlink()}, which does not exist"
        return f"{path} is {found}, and a {needed} must go there: mend the link, or remove it"
    found = "a folder" if path.is_dir() else "a file"
    return f"{path} is {found}, but a {needed} must go there: move it, or rename it"
