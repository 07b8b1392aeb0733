import os

# As the command does: the matrices are small, and the tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner
from hypothesis import settings

from benchmarks.rig import Rig
from faultloc.cli import commands
from faultloc.service.delivery.loopback import MailServer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def rig(tmp_path, mail):
    """The example, set up but not running."""
    made = Rig(tmp_path, mail.port, workers={"count": 1})
    yield made
    made.stop()


@pytest.fixture
def run():
    """A command in this process. Any exception that would be a traceback fails the test."""
    return lambda *words: CliRunner().invoke(commands(), list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def command(rig, run):
    return lambda name, *words: run(name, "--config", rig.config_path, *words)
