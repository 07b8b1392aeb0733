"""What only the data folder of commit 81df3f7 needs. Most of its tests are in test_every_release.py."""

import hashlib
import shutil
import zipfile

import pytest

from release.releases import V1, cut_to

REVISED, CONFIRMED = V1.events


@pytest.fixture
def release():
    return V1


def test_the_records_that_were_dropped_from_a_zip_are_taken_up_without_mail(site, printed):
    """The confirmed event's record is put back as version 1 stored a zip, in which it is the first by name."""
    [(record_id, archived)] = V1.sql(site, f"SELECT id, archived FROM records WHERE event = '{CONFIRMED['id']}'")
    taken, [dropped] = site.data / archived.decode(), site.simulate(0.25, "BC")
    path = taken.with_name("day.ZIP")
    with zipfile.ZipFile(path, "w") as archive:
        for stem, record in (("b", dropped), ("a", taken)):
            for suffix in (".cfg", ".dat", ".hdr"):
                archive.writestr(stem + suffix, record.with_suffix(suffix).read_bytes())
                record.with_suffix(suffix).unlink()
    head = hashlib.sha256(path.read_bytes()).hexdigest()
    digest, moved = hashlib.sha256(head.encode()).hexdigest(), bytes(path.relative_to(site.data)).hex()
    V1.sql(
        site, f"UPDATE records SET head = '{head}', digest = '{digest}', archived = x'{moved}' WHERE id = {record_id}"
    )
    alerts = V1.sql(site, "SELECT event, pending FROM alerts")

    assert "0 new records, 2 already known" in site.run("import", shutil.copy(path, site.folder)).stdout
    *old, recovered = printed("events")["events"]
    assert cut_to([REVISED, CONFIRMED], old) == [REVISED, CONFIRMED]
    assert (recovered["fault_type"], recovered["location"]["fraction"]) == ("BC", pytest.approx(0.25, abs=0.01))
    assert list(map(tuple, site.database.rows("SELECT event, pending FROM alerts"))) == alerts

    assert site.run("reprocess", CONFIRMED["id"]).returncode == 0
    again = printed("events")["events"][1]
    assert (again["revision"], again["time"][:19]) == (CONFIRMED["revision"] + 1, CONFIRMED["time"][:19])
