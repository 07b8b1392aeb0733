"""Commands that copy the data folder and bring it back."""

from pathlib import Path

import click

from faultloc.cli.root import PathType, cli, complain, config_option, example, progress, say


@cli.command(epilog=example("backup --config faultloc.yaml /mnt/backup/faultloc"))
@config_option
@click.argument("target", type=PathType)
def backup(config_path: Path, target: Path) -> None:
    """Copy the data to the folder TARGET, which is then a data folder itself. Works while the service runs.

    Files that an earlier backup left there are not copied again, and those that retention has removed are removed
    there too. A damaged database never replaces that backup.
    """
    from faultloc.config import load_config
    from faultloc.store.backup import back_up

    folder = load_config(config_path).data_dir
    with progress("Copying", None) as advance:
        copied = back_up(folder, target, advance)
    say(f"Copied the database and {copied.files} files to {target}.")
    _warn_of(copied.missing, folder)


@cli.command(epilog=example("restore --config faultloc.yaml /mnt/backup/faultloc"))
@config_option
@click.argument("source", metavar="BACKUP", type=PathType)
def restore(config_path: Path, source: Path) -> None:
    """Check the folder BACKUP, and copy it into the data folder. Stop the service first.

    BACKUP may also be a copy of the database, such as the faultloc.db.format-7 that an upgrade has kept.
    The database that was there is kept as faultloc.db.replaced-1.
    """
    from faultloc.config import load_config
    from faultloc.store import backup as copying

    folder = load_config(config_path).data_dir
    with progress("Copying", None) as advance:
        copied = copying.restore(source, folder, advance)
    say(f"Restored the database and {copied.files} files to {folder}.")
    _warn_of(copied.missing, source.parent if source.is_file() else source)


def _warn_of(missing: list[Path], folder: Path) -> None:
    if missing:
        complain(
            f"{folder}: lacks {len(missing)} records or reports that its database names, such as {missing[0]}. "
            "Copy them from an older backup if you have one."
        )
