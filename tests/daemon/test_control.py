import contextlib
import json
import os
import re
import socket
import stat
import subprocess
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from rtfilter.config.shipped import FOLDER
from tests.support.command import Daemon, rtfilter, rtfilter_json
from tests.support.waiting import need, wait_for

WIRE = "input: mic\noutput: speaker"


@pytest.fixture
def daemon(rig, write):
    rig.play_noise()
    with Daemon(write(WIRE), "--metrics", "0") as daemon:
        yield daemon.running()


def connected(path, closing):
    connection = closing.enter_context(socket.socket(socket.AF_UNIX))
    connection.connect(str(path))
    return connection


def test_the_socket_is_private_found_unaided_and_not_stolen(daemon, write):
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o600
    assert rtfilter_json("ctl", "status")["input"] == "mic"
    assert "another filter" in rtfilter("run", write(WIRE), "--control", daemon.socket, status=2).stderr
    assert "in the way" in rtfilter("run", write(WIRE), "--control", write(WIRE), status=2).stderr
    assert "running" in daemon.ctl("status").stdout
    with Daemon(write(WIRE)) as second:
        second.running()
        assert "Pick one" in rtfilter("ctl", "status", status=2).stderr


def test_a_stale_socket_is_reclaimed_and_cleared_away(rig, write):
    path = Path(os.environ["XDG_RUNTIME_DIR"], "stale")
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    assert rtfilter_json("run", write(WIRE), "--control", path, "--duration", "0.1")["frames"] > 0
    assert not path.exists()


def test_bad_clients_harm_neither_the_audio_nor_other_clients(daemon, rig):
    start, _ = rig.wait(0)
    with contextlib.ExitStack() as closing:
        for _ in range(200):
            connected(daemon.socket, closing).sendall(b'{"verb": "mu')
        deaf = connected(daemon.socket, closing)
        deaf.sendall(b'{"verb": "status"}\n' * 3000)
        bad = [b"x" * 10_000, b"\xff", b"[]", b"[" * 4000, b'{"verb": []}', b'{"verb": "gain", "value": NaN}']
        for line in [
            *bad,
            b'{"verb": "gain", "value": 99}',
            b'{"verb": "gain", "value": %s}' % (b"9" * 400),
            b'{"verb": "mute"}',
        ]:
            client = connected(daemon.socket, closing)
            client.sendall(line + b"\n")
            assert json.loads(client.recv(4096))["ok"] is False
        assert {"gain_db": 0, "muted": False}.items() <= daemon.ask("status").items()
    assert rig.error_against([1], start, rig.wait(0.1)[1]) == 0


def test_metrics_are_the_status_on_loopback(daemon):
    daemon.ask("reload")
    frames = daemon.ask("gain", -3)["frames"]
    (url,) = re.findall(r"http://127\.0\.0\.1:\d+/metrics", daemon.log)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        families = text_string_to_metric_families(reply.read().decode())
    values = {sample.name: sample.value for family in families for sample in family.samples}
    assert (values["rtfilter_reloads_total"], values["rtfilter_gain_db"], values["rtfilter_running"]) == (1, -3, 1)
    assert values["rtfilter_frames_total"] >= frames > 0


def test_systemd_hears_readiness_the_watchdog_and_the_stop(rig, write):
    path, notices = Path(os.environ["XDG_RUNTIME_DIR"], "notify"), []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(path))
        systemd.settimeout(30)
        with Daemon(write(WIRE), env={**os.environ, "NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "400000"}) as daemon:
            while b"READY=1" not in systemd.recv(999):
                pass
            assert daemon.ask("status")["state"] == "running"
            notices += [systemd.recv(999) for _ in range(3)]
            daemon.process.terminate()
            wait_for(lambda: systemd.recv(999) == b"STOPPING=1")
            daemon.finish()
    assert notices == [b"WATCHDOG=1"] * 3


def test_the_unit_file_verifies():
    need("systemd-analyze")
    result = subprocess.run(["systemd-analyze", "verify", FOLDER / "rtfilter.service"], capture_output=True, text=True)
    assert (result.returncode, "rtfilter" in result.stdout + result.stderr) == (0, False), result.stderr
