"""Where things are: shipped studies and samples, and the user's cache."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ecgames.errors import InputError


def shipped(folder: str) -> Path:
    """`config` or `data`: inside the package in a wheel, beside it in a checkout."""
    packaged = Path(__file__).parent / "shipped" / folder
    return packaged if packaged.is_dir() else Path(__file__).parent.parent / folder


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}


def find_study(study: str, folder: Path) -> tuple[Path, Path]:
    """The study file, and the folder that its paths start from. A file wins over a shipped name."""
    path = folder / Path(study).expanduser()
    if path.is_dir() and (path / "study.yaml").is_file():
        path = path / "study.yaml"
    if path.is_file():
        return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path), path.parent
    if study in shipped_studies():
        return shipped_studies()[study], folder
    raise InputError(
        f"{study}: there is no such study file. Give its path, write one with `ecgames init`, "
        f"or name a shipped study: {', '.join(shipped_studies())}"
    )


def cache_dir() -> Path:
    """Parsed inputs and the private Prefect server's records. All of it can be deleted."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("ECGAMES_CACHE_DIR") or user_cache_path("ecgames")).absolute()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    if not os.access(folder, os.W_OK):
        folder = Path(tempfile.mkdtemp(prefix="ecgames-"))
        os.environ["ECGAMES_CACHE_DIR"] = str(folder)
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
