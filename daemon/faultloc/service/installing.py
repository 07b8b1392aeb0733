"""The files that systemd needs, with the paths of one installation in place of the usual ones."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from faultloc.config import Config
from faultloc.errors import ConfigError
from faultloc.service.collection_status import status_folder

USUAL_DATA, USUAL_INBOX = Path("/var/lib/faultloc"), Path("/srv/faultloc/inbox")
USUAL_CONFIG_FOLDER = Path("/etc/faultloc")


def systemd_files(config_path: Path, config: Config) -> dict[Path, str]:
    """The text of each file, by its path from the root."""
    config_path, data = Path(os.path.abspath(config_path)), config.data_dir.resolve()  # noqa: PTH100, keeps links
    units = {"faultloc.service": _service_lines(config_path, config)}
    if config.collect:
        written = " ".join(_word(folder.resolve()) for folder in (config.collect_folder, status_folder(config)))
        own = {"ReadWritePaths=": f"ReadWritePaths={written}"}
        units["faultloc-collect.service"] = _command_lines(config_path, config, "collect") | own
        units["faultloc-collect.timer"] = {"OnUnitInactiveSec=": f"OnUnitInactiveSec={config.collect.every_s}"}
    return {Path("etc/systemd/system", name): _unit(name, lines) for name, lines in units.items()} | {
        Path("etc/sysusers.d/faultloc.conf"): _shipped("faultloc.sysusers").replace(str(USUAL_DATA), _word(data)),
        Path("etc/tmpfiles.d/faultloc.conf"): _folders(config_path, config),
    }


def _unit(name: str, lines: dict[str, str]) -> str:
    """Return the shipped unit. A line that starts with a key of `lines` is replaced by its value."""
    return "".join(
        next((new for start, new in lines.items() if line.startswith(start)), line) + "\n"
        for line in _shipped(name).splitlines()
    )


def _command_lines(config_path: Path, config: Config, command: str) -> dict[str, str]:
    named = (value for _, value in _values(config.model_dump()) if isinstance(value, Path))
    used = [config_path, Path(sys.executable), Path(__file__), *named]
    lines = {
        "Environment=FAULTLOC_CONFIG=": f"Environment={_word(f'FAULTLOC_CONFIG={config_path}')}",
        "ExecStart=": f"ExecStart={_word(sys.executable)} -m faultloc {command}",
    }
    if _any_under(used, "/home", "/root", "/run/user"):
        lines["ProtectHome="] = "ProtectHome=read-only"
    if _any_under(used, "/tmp", "/var/tmp"):
        lines["PrivateTmp="] = "ReadWritePaths=/tmp /var/tmp"
    return lines


def _service_lines(config_path: Path, config: Config) -> dict[str, str]:
    lines, data = _command_lines(config_path, config, "run"), config.data_dir.resolve()
    values = _values(config.model_dump(exclude={"collect"}))  # The keys of its sources are the user's names.
    if credentials := sorted({str(value) for key, value in values if key.endswith("_credential") and value}):
        sources = (f"{name}:{config_path.parent}/{name}-password" for name in credentials)
        lines["#LoadCredential="] = "\n".join(f"LoadCredential={_plain(source)}" for source in sources)
    if data != USUAL_DATA:
        lines["StateDirectory="] = f"ReadWritePaths={_word(data)}"
    return lines


def _folders(config_path: Path, config: Config) -> str:
    """Only faultloc's own folders: the owner and mode of a share or a home folder must stay as they are."""
    wanted = {USUAL_DATA}
    if config_path.parent == USUAL_CONFIG_FOLDER:
        wanted.add(USUAL_CONFIG_FOLDER)
    if USUAL_INBOX in config.watch.folders:
        wanted |= {USUAL_INBOX, USUAL_INBOX.parent}
    lines = [line for line in _shipped("faultloc.tmpfiles").splitlines(True) if Path(line.split()[1]) in wanted]
    own = {config.collect_folder, status_folder(config)} - set(config.watch.folders) if config.collect else set()
    added = "".join(f"d {_word(folder.resolve())} 0750 faultloc faultloc\n" for folder in sorted(own))
    return "".join(lines).replace(str(USUAL_DATA), _word(config.data_dir.resolve())) + added


def _values(tree: object, key: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(tree, dict):
        for name, value in tree.items():
            yield from _values(value, str(name))
    elif isinstance(tree, list | tuple):
        for value in tree:
            yield from _values(value, key)
    else:
        yield key, tree


def _any_under(paths: list[Path], *tops: str) -> bool:
    return any(form.is_relative_to(top) for path in paths for form in (path, path.resolve()) for top in tops)


def _plain(path: Path | str) -> str:
    text = str(path)
    if re.search(r"""["'\\$]""", text) or not text.isprintable():
        raise ConfigError(f"{text!r}: has a quote, \\, $ or control character, which systemd would misread. Rename it.")
    return text.replace("%", "%%")


def _word(path: Path | str) -> str:
    text = _plain(path)
    return f'"{text}"' if " " in text else text


def _shipped(name: str) -> str:
    packaged = Path(__file__).parents[1] / "deploy_files"
    folder = packaged if packaged.is_dir() else Path(__file__).parents[3] / "deploy"  # a checkout, installed in place
    return (folder / name).read_text()
