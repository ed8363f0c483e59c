"""Opening a page in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile

import pytest

PROBE = """<style>html { width: 360px }</style><script>addEventListener("load", () => {
  document.body.textContent = JSON.stringify({
    overflow: document.body.scrollWidth - 360,
    heading: document.querySelector("header").textContent,
    injected: document.querySelectorAll("b").length,
    result: (() => { SCRIPT })()})})</script>"""
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--dump-dom"),
]


def on_a_phone(path, script):
    """Check that a page needs no network, fits a phone and runs no user's markup; run a script."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("No Chromium.")
    page = path.read_text(encoding="utf-8")
    assert not re.search(r'src="(?!data:)|href="(https?:)?//|url\(|@import', page)
    probe = path.with_name("probe.html")
    probe.write_text(page + PROBE.replace("SCRIPT", script), encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *FLAGS, *as_root, f"--user-data-dir={profile}", probe.as_uri()]
        shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    found = json.loads(html.unescape(re.search(r"<body>(\{.*\})", shown)[1]))
    assert found["overflow"] <= 0 and found["injected"] == 0
    return found
