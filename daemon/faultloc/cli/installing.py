"""The command that sets the service up under systemd."""

from pathlib import Path

import click

from faultloc.cli.root import PathType, cli, config_option, example, say
from faultloc.errors import ConfigError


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
    say("Next: systemd-sysusers && systemd-tmpfiles --create")
    say("      systemctl daemon-reload && systemctl enable --now faultloc")
