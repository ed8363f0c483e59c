"""Ctrl-C stops a command, says so, and leaves earlier results whole."""

import os
import signal
import subprocess
import sys
import time

import pytest

import bayes_rt as br

ENDLESS = ["--model", "covid19", "--tune", "100000", "--chains", "16", "--cores", "1"]


@pytest.mark.parametrize("stage", ["compiling", "sampling"])
def test_ctrl_c(demo_fit, tmp_path, stage):
    br.demo_outbreak()[0].to_frame().to_csv(tmp_path / "cases.csv")
    (out := tmp_path / "out").mkdir()
    (out / "rt.csv").write_text("earlier")
    cache = {"BAYES_RT_CACHE": str(tmp_path / "cache")} if stage == "compiling" else {}
    command = subprocess.Popen(
        [sys.executable, "-m", "bayes_rt", "estimate", "cases.csv", *ENDLESS, "--out", "out"],
        cwd=tmp_path,
        env=os.environ | cache,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        time.sleep(10)
        command.send_signal(signal.SIGINT)
        told = command.communicate(timeout=60)[1]
    finally:
        command.kill()
    assert command.returncode == 130 and "Traceback" not in told
    assert told.endswith("Stopped. Earlier results are as they were.\n")
    assert {path.name: path.read_text() for path in out.iterdir()} == {"rt.csv": "earlier"}
