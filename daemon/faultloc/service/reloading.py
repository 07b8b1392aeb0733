"""Reads the config in a thread of its own, since any path in it may lie on a share that has stalled."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from faultloc.config import Config, load_config
from faultloc.errors import ConfigError
from faultloc.files.yaml_schema import Key

FOLDER_CHECK_S, READING_S = 2.0, 30.0


def service_config(path: Path) -> Config:
    """A watched folder that does not answer is no fault of the config, and its watcher will report it."""
    config = load_config(path)
    problems: list[tuple[Key, str]] = []
    check = threading.Thread(target=problems.extend, args=(config.service_problems(),), daemon=True)
    check.start()
    check.join(FOLDER_CHECK_S)
    config.document.refuse(list(problems))
    return config


class ConfigReading:
    def __init__(self, path: Path, data_dir: Path, done: Callable[[], None]) -> None:
        self._path, self._data_dir, self._started = path, data_dir, time.monotonic()
        self._config: Future[Config] = Future()
        self._config.add_done_callback(lambda _: done())
        threading.Thread(target=self._read, name="reload", daemon=True).start()

    @property
    def over(self) -> bool:
        return self._config.done() or time.monotonic() - self._started > READING_S

    def result(self) -> Config:
        if not self._config.done():
            raise ConfigError(f"{self._path}: it, or a file that it names, does not answer. Check the disk or share.")
        return self._config.result()

    def _read(self) -> None:
        try:
            config = service_config(self._path)
            if config.data_dir.resolve() != self._data_dir.resolve():
                raise ConfigError("`data_dir` changes only with a restart.")
        except Exception as error:
            self._config.set_exception(error)
        else:
            self._config.set_result(config)
