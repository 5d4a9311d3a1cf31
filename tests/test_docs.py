"""The examples in the README and the manual."""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtfilter
from rtfilter.cli import COMMANDS
from rtfilter.config import keys
from tests.support.waiting import need

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    return [
        pytest.param(text, id=f"{page.stem}-{n}")
        for page in PAGES
        for n, text in enumerate(re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text()))
    ]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (4800, 2))
    soundfile.write(tmp_path / "in.wav", noise, 48_000)
    soundfile.write(tmp_path / "room.wav", noise[:100], 48_000)
    (tmp_path / "headphones.txt").write_text("Preamp: -3 dB\nFilter 1: ON PK Fc 100 Hz Gain 3 dB Q 1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def assert_runs(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("text", examples("yaml"))
def test_configs(text, write):
    assert rtfilter.design(write(text)).routes


@pytest.mark.parametrize("text", examples("python"))
def test_python(text, rig):
    calls = "".join(f"\n{name}()" for name in re.findall(r"def (test_\w+)", text))
    assert_runs(sys.executable, "-c", text + calls)


@pytest.mark.parametrize("text", examples("sh"))
def test_shell(text, rig):
    need("sox")
    assert_runs("bash", "-eo", "pipefail", "-c", text)


@pytest.mark.parametrize("text", examples("console"))
def test_commands_that_need_hardware_or_root_are_at_least_well_formed(text):
    for name, arguments in re.findall(r"(?m)(?:^|sudo |monitor )rtfilter (\w+)([^|#\n]*)", text):
        parser = argparse.ArgumentParser()
        COMMANDS[name].add_arguments(parser)
        assert parser.parse_known_args(shlex.split(arguments))[1] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower(), f"{page.name}: {anchor}"


def test_every_key_and_public_name_is_in_the_manual():
    tables = [keys.CONFIG_KEYS, *keys.PORT_KEYS.values(), keys.ROUTE_KEYS, *keys.STAGE_KEYS.values()]
    for page, names in (("config", {name for table in tables for name in table}), ("python", rtfilter.__all__)):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [name for name in names if f"`{name}" not in text] == []
