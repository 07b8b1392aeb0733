import pytest

from benchmarks.rig import Rig
from service.delivery.servers import WebServer


@pytest.fixture(scope="session")
def event(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("located"), workers={"count": 1})
    rig.run("import", *rig.simulate())
    return rig.events[0]


@pytest.fixture
def web(rig):
    with WebServer() as server:
        rig.configure(webhook={"url": f"{server.url}/hook"})
        yield server
