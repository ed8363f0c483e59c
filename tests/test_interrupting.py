"""Ctrl-C stops a command, says so, and leaves earlier results whole."""

import os
import signal
import subprocess
import sys
import time

import pytest

import bayes_rt as br

ENDLESS = ["estimate", "--tune", "100000", "--chains", "16", "--cores", "1"]
COMMANDS = {
    "compiling": ENDLESS,
    "sampling": ENDLESS,
    "on workers": ["backtest", "--workers", "1", "--origins", "30", "--every", "1"],
}


@pytest.mark.parametrize("stage", COMMANDS)
def test_ctrl_c(demo_fit, tmp_path, stage):
    br.demo_outbreak()[0].to_frame().to_csv(tmp_path / "cases.csv")
    (out := tmp_path / "out").mkdir()
    (out / "rt.csv").write_text("earlier")
    cache = {"BAYES_RT_CACHE": str(tmp_path / "cache")} if stage == "compiling" else {}
    arguments = [*COMMANDS[stage], "cases.csv", "--model", "covid19", "--out", "out"]
    command = subprocess.Popen(
        [sys.executable, "-m", "bayes_rt", *arguments],
        start_new_session=True,
        cwd=tmp_path,
        env=os.environ | cache,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        # Only sampling begins without a word.
        time.sleep(6) if stage == "sampling" else command.stderr.readline()
        time.sleep(2)
        # A terminal signals every process of the command.
        os.killpg(command.pid, signal.SIGINT)
        told = command.communicate(timeout=60)[1]
    finally:
        command.kill()
    assert command.returncode == 130 and "Traceback" not in told
    assert told.endswith("Stopped. Earlier results are as they were.\n")
    assert {path.name: path.read_text() for path in out.iterdir()} == {"rt.csv": "earlier"}
