import shutil

import pytest

from release.releases import V7, parsed
from service.delivery.servers import WebServer


@pytest.fixture
def hook():
    with WebServer() as server:
        yield server


@pytest.fixture
def site(release, rig, mail, hook):
    """The released config, circuit and data folder, in place of the example's. Nothing has opened them yet."""
    for name in ("config", "circuits"):
        shutil.copytree(release.folder / name, rig.folder / name, dirs_exist_ok=True)
    rig.configure(email={"port": mail.port}, workers={"count": 1})
    if release == V7:  # a post waits in its outbox, and a slow test must not see its calibration replaced
        rig.configure(webhook={"url": hook.url}, auto_calibrate=False)
    return rig


@pytest.fixture
def printed(site, command):
    return lambda name, *words: parsed(command(name, "--json", *words))
