"""Replaces several files of a folder in one step, and leaves its other files alone.

A rename replaces one name only. So each name is first made a link through `current`, which leads to the old files.
One rename turns `current` to the new files, and then each link gives way to the file that it leads to. A process that
is killed at any point leaves all names on the old files or all on the new, and the next writer tidies up after it.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fsucdsl.base.errors import Source, Span, error, listing
from fsucdsl.base.files import finish, require_folder, writing_to
from fsucdsl.base.interrupts import deferring_interrupts

_WORK = ".fsuc-partial"
_CURRENT = Path(_WORK, "current")


@contextmanager
def replacing_files(folder: Path, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yields an empty folder. Afterwards its files are in `folder`, and the `outdated` ones have gone from there."""
    with writing_to(folder), _made(folder), _locked(folder):
        _settle(folder)
        try:
            new = folder / _WORK / "new"
            new.mkdir(parents=True)
            yield new
            names = sorted({*outdated, *os.listdir(new)})
            for file in new.iterdir():
                finish(file, folder / file.name)
            with deferring_interrupts():
                _swap(folder, names)
        finally:
            # The names lead to whole files whether or not this succeeds.
            with deferring_interrupts(), suppress(OSError):
                _settle(folder)


def require_unused(folder: Path, names: Iterable[str]) -> None:
    """Refuses a folder that cannot be written, or that has anything under one of the names."""
    require_folder(folder)
    if taken := [name for name in names if _is_taken(folder / name)]:
        remedy = "choose another folder, or delete those files"
        raise error(Span(Source(str(folder))), f"this folder already has {listing(taken)}", remedy)


def _is_taken(path: Path) -> bool:
    """Whether anything has this name, apart from a link to nothing that a killed writer left."""
    return os.path.exists(path) or (os.path.islink(path) and not _is_our_link(path))


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """The folders that were made for a write that fails are removed again."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        with suppress(OSError):
            for path in missing:
                path.rmdir()
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Writers take turns, where the file system has locks."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _swap(folder: Path, names: Sequence[str]) -> None:
    work = folder / _WORK
    (work / "old").mkdir()
    for name in names:
        if (folder / name).exists():
            _duplicate(folder / name, work / "old" / name)
    try:
        os.symlink("old", folder / _CURRENT, target_is_directory=True)
        # Some systems make a link to a folder, but cannot rename another over it.
        _point(work, folder / _CURRENT, Path("old"))
    except OSError:
        _swap_by_renaming(folder, names)
        return
    for name in names:
        _point(work, folder / name, _CURRENT / name)
    _point(work, folder / _CURRENT, Path("new"))


def _duplicate(file: Path, copy: Path) -> None:
    try:
        os.link(file.resolve(), copy)
    except OSError:
        shutil.copy2(file, copy)


def _point(work: Path, link: Path, target: Path) -> None:
    os.symlink(target, work / "link")
    os.replace(work / "link", link)


def _swap_by_renaming(folder: Path, names: Sequence[str]) -> None:
    """For a file system with no links. A failure is undone, but a kill between two renames leaves a mixture."""
    done = []
    try:
        for name in names:
            _move_or_remove(folder / _WORK / "new" / name, folder / name)
            done.append(name)
    except BaseException:
        for name in done:
            _move_or_remove(folder / _WORK / "old" / name, folder / name)
        raise


def _move_or_remove(source: Path, target: Path) -> None:
    if source.exists():
        os.replace(source, target)
    else:
        target.unlink(missing_ok=True)


def _settle(folder: Path) -> None:
    """Puts files in the place of our links. That completes a swap which has turned `current`, and undoes any other."""
    if os.path.lexists(folder / _WORK):
        for link in list(filter(_is_our_link, folder.iterdir())):
            _move_or_remove(folder / _CURRENT / link.name, link)
        shutil.rmtree(folder / _WORK)


def _is_our_link(path: Path) -> bool:
    return path.is_symlink() and path.readlink() == _CURRENT / path.name
