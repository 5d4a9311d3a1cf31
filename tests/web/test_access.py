"""Requests to the test's own daemon."""

import asyncio
import http.client
import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import pytest

import rtfilter.web
from tests.support import command

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
FILES = [path.name for path in Path(rtfilter.web.__file__).with_name("page").iterdir() if path.suffix != ".html"]


@pytest.fixture
def daemon(rig, serve, write):
    write("0.5\n0.5\n", "taps.txt")
    daemon = serve(write("filters: [{type: gain, gain: 0}, {type: file, path: taps.txt, sample_rate: 48k}]"))
    daemon.port, daemon.token = urlsplit(daemon.url).port, daemon.url.partition("token=")[2]
    return daemon


def status_of(daemon, path, headers, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    assert response.status != 403 or response.read() == b"Open the link that rtfilter printed when it started.\n"
    connection.close()
    return response.status


def test_every_route_needs_the_token_its_own_host_and_its_own_origin(daemon):
    assert daemon.url.startswith("http://127.0.0.1:") and len(daemon.token) >= 22
    here, foreign = f"localhost:{daemon.port}", f"other.example:{daemon.port}"
    routes = [("/?token={}", {}, 200), ("/{}/socket", UPGRADE, 101), *((f"/{{}}/{name}", {}, 200) for name in FILES)]
    for route, usual, allowed in routes:
        path = route.format(daemon.token)
        assert status_of(daemon, path, usual) == allowed
        assert status_of(daemon, path, usual | {"Host": here, "Origin": f"http://{here}"}) == allowed
        for token in ("", "x", daemon.token[:-1], "%C3%A9"):
            assert status_of(daemon, route.format(token), usual) == 403
        for headers in (
            {"Host": foreign},
            {"Host": foreign, "Origin": f"http://{foreign}"},
            {"Host": f"other.example@{here}"},
            {"Host": "["},
            {"Origin": f"http://{foreign}"},
            {"Origin": f"http://127.0.0.1:{daemon.port + 1}"},
            {"Origin": "null"},
        ):
            assert status_of(daemon, path, usual | headers) == 403, headers
    assert status_of(daemon, "/nothing", {}) == status_of(daemon, "/", {}, "POST") == 403
    assert status_of(daemon, f"/{daemon.token}/..%2Fserver.py", {}) == 404
    with socket.create_connection(("127.0.0.1", daemon.port)) as connection:
        connection.sendall(b"\x00 not HTTP\r\n\r\n")
        assert b" 400 " in connection.recv(100)


def test_a_page_cannot_name_files_or_devices_nor_send_much_nor_fall_behind(daemon):
    async def talk():
        async with aiohttp.ClientSession() as session:
            url = f"http://127.0.0.1:{daemon.port}/{daemon.token}/socket"
            page, slow = await session.ws_connect(url), await session.ws_connect(url)

            async def ask(request):
                await page.send_str(request if isinstance(request, str) else json.dumps(request))
                async for message in page:
                    if message.json()["kind"] == "reply":
                        return message.json()["reply"]
                    await page.send_str("ready")
                return None

            for key in ("path", "2.path", "2. PATH ", "2.type", "2.format", "input", "1.device"):
                assert not (await ask({"verb": "set", "value": {key: "other.txt"}}))["ok"], key
            for request in ({"verb": "stop"}, {"verb": ["set"]}, {"verb": "set", "value": 3}, "[", "[" * 4000, "3"):
                assert not (await ask(request))["ok"], request
            assert (await ask({"verb": "set", "value": {"gain": -2}}))["ok"]
            assert await ask(" " * 5000) is None
            assert [message.json()["kind"] async for message in slow if message.type is aiohttp.WSMsgType.TEXT] == [
                "filter",
                "sound",
            ]

    asyncio.run(asyncio.wait_for(talk(), 60))
    assert "gain: -2" in daemon.send("config")["config"]
    assert "other.txt" not in daemon.log


def test_a_port_that_is_taken_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = command.rtfilter("run", "tone-10k", "--web", taken.getsockname()[1], status=2)
    assert "cannot serve at --web" in result.stderr
