"""Takes the dashboard's picture for the README. Given a folder, it saves every width and scheme there instead."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from tests.support.command import Daemon
from tests.support.rig import Rig
from tests.support.servers import RATE, JackServer
from tests.support.waiting import wait_for

EQUALISER = "highpass cutoff=40 method=butterworth order=2 name=rumble; peak center=180 gain=-5 q=1.4; "
EQUALISER += "peak center=3k gain=4 q=2 name=presence; highshelf center=9k gain=-3; gain gain=-4"
SIZES = {"desktop": {"width": 1280, "height": 830}, "phone": {"width": 390, "height": 844}}


def scene():
    """Pink noise, hum, a wandering whistle, and a tone."""
    time = np.arange(8 * RATE) / RATE
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(len(time)))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 100))
    hum = sum(0.04 / n * np.sin(2 * np.pi * 50 * n * time) for n in (1, 3, 5))
    whistle = 0.03 * np.sin(2 * np.pi * 1400 * time + 1600 * np.sin(np.pi * time / 2))
    return 0.04 * noise / noise.std() + hum + whistle + 0.05 * np.sin(2 * np.pi * 10_000 * time)


def shoot(browser, rig, config, shots):
    with Daemon(config, "--input", "mic", "--output", "speaker", "--web", "0") as daemon:
        url = wait_for(lambda: re.search(r"dashboard: (\S+)\n", daemon.running().log))[1]
        for path, (size, scheme) in shots.items():
            page = browser.new_page(viewport=SIZES[size], color_scheme=scheme, device_scale_factor=1.5)
            page.goto(url)
            rig.wait(9)  # for the waterfall to fill
            page.screenshot(path=path, full_page=True)
            page.close()


if __name__ == "__main__":
    jack = JackServer("rtfilter-screenshots")
    os.environ.update(jack.environment)
    rig = Rig(jack.start(period=1024))
    try:
        rig.play_loop(scene())
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            if len(sys.argv) == 1:
                shoot(browser, rig, "tone-10k", {"docs/images/dashboard.png": ("desktop", "dark")})
            for folder in map(Path, sys.argv[1:]):
                for config, schemes in (("tone-10k", ("dark", "light")), (EQUALISER, ("light", "dark"))):
                    looks = zip(SIZES, schemes, strict=True)
                    shoot(browser, rig, config, {folder / f"{'-'.join(look)}.png": look for look in looks})
    finally:
        rig.close()
        jack.stop()
