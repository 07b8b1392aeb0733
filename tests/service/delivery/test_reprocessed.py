from benchmarks.rig import eventually
from service.delivery.servers import WebServer


def test_a_reprocessed_result_is_posted_and_not_mailed(rig, mail):
    with WebServer() as web:
        rig.configure(webhook={"url": web.url})
        rig.start()
        rig.drop(rig.simulate()[0])
        eventually(lambda: web.requests and mail.mails)
        assert rig.run("reprocess", "--all").returncode == 0
        eventually(lambda: len(web.requests) == 2)
    assert [request.json["events"][0]["revision"] for request in web.requests] == [1, 2]
    assert len(mail.mails) == 1
