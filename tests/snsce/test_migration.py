"""A changed NEF or AF ID leaves no guidance behind, and a NEF behind a real proxy loses no request."""

from tests.support.nginx import Nginx
from tests.support.snsce import BROADBAND, FACTORY, Lab, adaptation, merged, on
from tests.support.waiting import eventually


def restart(server, **changes):
    server.process.kill()
    server.settings = merged(server.settings, changes)
    server.write()
    server.process.start()


def former_nefs(server):
    return server.lab.http.get(f"{server.admin}/admin/v1/status").json().get("formerNefs", [])


async def test_a_changed_af_id_moves_the_guidance_and_leaves_that_of_others(start, core, lab):
    server = start()
    old = server.settings["nef"]["af_id"]
    server.put("one", adaptation(FACTORY, 1, 2))
    foreign = server.subscriptions()[0] | {"gpsi": on(FACTORY, 6)[0][0], "notificationDestination": f"{core.url}/other"}
    lab.http.post(core.collection(old), json=foreign).raise_for_status()
    restart(server, nef={"af_id": f"{old}-renamed"})
    await eventually(lambda: server.guidance() == on(FACTORY, 1, 2) and core.guidance(af=old) == on(FACTORY, 6))
    await eventually(lambda: server.states("one") == ["delivered"] * 2)


async def test_an_old_nef_that_is_down_is_cleaned_up_when_it_is_back(start, core, tmp_path):
    server = start()
    af = server.settings["nef"]["af_id"]
    server.put("one", adaptation(FACTORY, 1))
    with Lab(tmp_path) as new:
        core.fault("refuse", status=503)
        restart(server, nef={"url": new.core.url})
        assert server.put("two", adaptation(BROADBAND, 2)).status_code == 200
        await eventually(lambda: new.core.guidance(af=af) == on(FACTORY, 1) + on(BROADBAND, 2))
        assert (core.guidance(af=af), former_nefs(server)) == (on(FACTORY, 1), [f"{core.url} as {af}"])
        restart(server)
        core.mend()
        await eventually(lambda: not former_nefs(server))
        assert (core.guidance(af=af), len(new.core.guidance(af=af))) == ([], 2)
        server.process.kill()


async def test_another_address_of_the_same_nef_sends_nothing_again(start, core):
    server = start()
    server.put("one", adaptation(FACTORY, 1))
    core.changes()
    restart(server, nef={"url": core.url.replace("127.0.0.1", "localhost")})
    assert server.put("two", adaptation(FACTORY, 2)).status_code == 200
    assert ([call["method"] for call in core.changes()], former_nefs(server)) == (["POST"], [])


def test_a_large_adaptation_passes_an_nginx_that_keeps_closing_connections(start, core, tmp_path, authority):
    ues = [f"msisdn-1555021{number:04}" for number in range(200)]
    upstream, tls = core.url.removeprefix("http://"), authority.issue("nef")
    with Nginx(tmp_path, upstream, tls=tls, directives="keepalive_requests 25;") as proxy:
        server = start(nef={"url": proxy.url, "tls": {"ca": str(authority.cert)}, "timeout": 30})
        assert server.put("one", adaptation(FACTORY, *ues)).status_code == 200
        assert server.guidance() == on(FACTORY, *ues)
        assert proxy.connections().count("HTTP/2.0") >= 8
        server.process.kill()
