import re
import shutil
import subprocess
import sys

import pytest

from benchmarks.rig import eventually


@pytest.fixture
def unit(rig):
    return rig.folder / "root/etc/systemd/system/faultloc.service"


def test_the_files_name_this_installation_and_an_edited_one_is_kept(rig, command, unit):
    rig.configure(email={"username": "faultloc", "password_credential": "smtp", "security": "starttls"})
    words = "install-service", "--root", rig.folder / "root"
    assert command(*words).exit_code == command(*words).exit_code == 0
    lines = unit.read_text().splitlines()

    assert f"ExecStart={sys.executable} -m faultloc run" in lines
    assert f"Environment=FAULTLOC_CONFIG={rig.config_path}" in lines
    assert f"ReadWritePaths={rig.data}" in lines
    assert f"LoadCredential=smtp:{rig.config_path.with_name('smtp-password')}" in lines
    folders = (rig.folder / "root/etc/tmpfiles.d/faultloc.conf").read_text()
    assert folders.split() == ["d", str(rig.data), "0750", "faultloc", "faultloc"]

    unit.write_text("edited")
    assert "--force" in command(*words).stderr and unit.read_text() == "edited"
    assert command(*words, "--force").exit_code == 0 and unit.read_text().splitlines() == lines


def test_a_path_cannot_add_a_line_to_the_unit(rig, command, unit):
    rig.configure(data_dir='/srv/a"\nUser=root')

    assert command("install-service", "--root", rig.folder / "root").exit_code == 2 and not unit.exists()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_reads_the_files_with_a_space_and_a_percent_sign_in_a_path(rig, command, unit):
    root = rig.folder / "root"
    rig.configure(data_dir="/srv/100% fault data")
    command("install-service", "--root", root)
    unit.write_text(unit.read_text().replace("/bin/kill", shutil.which("true")))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    subprocess.run(["systemd-sysusers", f"--root={root}"], check=True, capture_output=True)

    assert (verified.returncode, re.findall(r".*faultloc.*", verified.stderr)) == (0, [])
    assert ":/srv/100% fault data:" in (root / "etc/passwd").read_text()


def test_under_the_unit_s_settings_anyone_can_read_the_metrics(rig, command, unit):
    command("install-service", "--root", rig.folder / "root")
    settings = dict(re.findall(r"(\w+)=([^\s=]+)(?=\s)", unit.read_text()))
    assert settings["FAULTLOC_METRICS_FILE"] == f"/run/{settings['RuntimeDirectory']}/metrics.prom"
    assert settings["RuntimeDirectoryMode"] == "0755"
    shared = rig.folder / "metrics.prom"
    rig.start(wait=False, environment={"FAULTLOC_METRICS_FILE": str(shared)}, umask=int(settings["UMask"], 8))
    eventually(shared.exists)

    assert shared.stat().st_mode & 0o777 == 0o644 and "faultloc_backlog" in shared.read_text()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_the_collector_gets_a_timer_and_may_write_only_to_its_folders(rig, command, unit):
    collect = {"sources": {"weir": "weir:/"}, "every_s": 30}
    rig.configure(collect=collect, watch={"folders": ["/srv/100% faults"]}, data_dir="/var/lib/faultloc")
    assert "faultloc-collect.timer" in command("install-service", "--root", rig.folder / "root").stdout.splitlines()[-1]
    service, timer = (unit.with_name(f"faultloc-collect.{kind}") for kind in ("service", "timer"))
    verified = subprocess.run(["systemd-analyze", "verify", service, timer], capture_output=True, text=True)
    lines, folders = service.read_text().splitlines(), (rig.folder / "root/etc/tmpfiles.d/faultloc.conf").read_text()

    assert (verified.returncode, re.findall(r".*faultloc.*", verified.stderr)) == (0, [])
    assert f"ExecStart={sys.executable} -m faultloc collect" in lines and "OnUnitInactiveSec=30\n" in timer.read_text()
    assert 'ReadWritePaths="/srv/100%% faults/collected" /var/lib/faultloc/collection' in lines
    assert 'd "/srv/100%% faults/collected" 0750 faultloc' in folders and "d /var/lib/faultloc/collection " in folders
