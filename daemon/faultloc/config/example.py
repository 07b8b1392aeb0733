"""The commented example config and circuit that ship with the package."""

import shutil
from pathlib import Path


def copy_example(target: Path) -> Path:
    """Returns the copy's config file."""
    packaged = Path(__file__).parents[1] / "example_files"
    source = packaged if packaged.is_dir() else Path(__file__).parents[3]  # a checkout, installed in place
    for name in ("config", "circuits"):
        shutil.copytree(source / name, target / name, ignore=shutil.ignore_patterns("inbox", "var"), dirs_exist_ok=True)
    return target / "config" / "faultloc.yaml"
