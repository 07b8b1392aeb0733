"""The command that sets the service up under systemd, and the one that its timer runs."""

import sys
from pathlib import Path

import click

from faultloc.cli.root import INPUT_FAILED, PathType, cli, complain, config_option, example, say
from faultloc.errors import ConfigError, suggestion


@cli.command("install-service", epilog=example("install-service --config /etc/faultloc/faultloc.yaml"))
@config_option
@click.option("--root", type=PathType, default="/", help="Write under this folder, to look at the files or pack them.")
@click.option("--force", is_flag=True, help="Replace files that are there and differ.")
def install_service(config_path: Path, root: Path, force: bool) -> None:
    """Write systemd's unit, user and folder files for this config and this copy of faultloc. Starts nothing."""
    from faultloc.config import load_config
    from faultloc.files.atomic import write_atomically
    from faultloc.service.installing import systemd_files

    config = load_config(config_path)
    config.document.refuse(config.service_problems())
    files = {root / path: text.encode() for path, text in systemd_files(config_path, config).items()}
    differing = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
    if differing and not force:
        cure = "is there already and differs. Give --force to replace it, and keep your own lines in a drop-in."
        raise ConfigError("\n".join(f"{path}: {cure}" for path in differing))
    for path, content in files.items():
        write_atomically(path, content, durable=True)
        path.chmod(0o644)
        say(f"Wrote {path}")
    timer = " faultloc-collect.timer" if config.collect else ""
    say("Next: systemd-sysusers && systemd-tmpfiles --create")
    say("      systemctl daemon-reload && systemctl enable --now faultloc" + timer)


@cli.command(epilog=example("collect --config faultloc.yaml", "collect alder"))
@config_option
@click.argument("names", nargs=-1)
def collect(config_path: Path, names: tuple[str, ...]) -> None:
    """Copy new records from every source under `collect`, or from those in NAMES, into a watched folder, once."""
    from faultloc.config import load_config
    from faultloc.service import collecting

    config = load_config(config_path)
    if config.collect is None:
        raise ConfigError(f"{config_path}: has no `collect` section. Add one.")
    config.document.refuse(config.service_problems())
    sources, failed = config.collect.sources, False
    if unknown := [name for name in names if name not in sources]:
        raise ConfigError(f"{config_path}: has no source {unknown[0]}. {suggestion(unknown[0], sources)}")
    for name, count, error in collecting.collect(config, config.collect, list(dict.fromkeys(names or sources))):
        if error:
            complain(f"Collection from {name} failed: {error}")
            failed = True
        elif count or sys.stdout.isatty():  # A line for each source and minute would flood the journal.
            say(f"{name}: {count} new files")
    sys.exit(INPUT_FAILED if failed else 0)
