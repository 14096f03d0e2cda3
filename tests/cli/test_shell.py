"""The command line, and the files that commands write."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import fishery_abm as fa
from fishery_abm.cli.commands import app
from tests.helpers import COMMAND, shell

STARTS = "--vary stocks.fish.initial=0.2:3:6 --vary strategies.cooperate.share=0.1:0.9:5"
ENDLESS = "run cooperation --steps 1000000000 --every 1000000000 --replicates 64"
COMMANDS = {
    "run cooperation --replicates 9 --every 50 --seed 1": "replicate step time stock_fish price_port status",
    "compare cooperation --sizes 10,50 --replicates 20": "size collapsed fixed_defect predicted_stock_fish",
    "fate cooperation --sizes 10,16": "size method collapsed fixed_defect error_collapsed error_fixed_defect lifetime",
    "fate mpa --sizes 20 --steps 9 --error 0.5": "size method collapsed fixed_mpa error_fixed_mpa lifetime",
    f"sweep cooperation {STARTS} --replicates 2": "stocks.fish.initial replicate mean_stock_fish",
    "sweep cooperation --vary revision.rule=none,replicator --replicates 5": "revision.rule mean_share_defect",
    "sweep cooperation --vary sanctions.fine=0:0.01 --vary fleet.size=5:9 --sample sobol --samples 8": "fleet.size",
    "equilibria cooperation": "stock_fish stable kind leading",
    "equilibria constant-quota": "stock_fish stable kind leading",
    "branches constant-quota --vary strategies.fish.quota=0:2": "strategies.fish.quota branch stable event",
    "bifurcation cooperation --vary sanctions.fine=0:0.01:5 --hysteresis": "sanctions.fine stock_fish direction",
    f"basins cooperation {STARTS} --critical": "strategies.cooperate.share attractor period",
    f"basins cooperation {STARTS} --engine fast --replicates 9": "collapsed",
    "lyapunov cooperation --steps 100": "exponent_1 exponent_2",
    "lyapunov cooperation --steps 100 --vary markets.port.intercept=1:2:5": "markets.port.intercept exponent_1",
    f"lyapunov cooperation --steps 100 {STARTS}": "exponent_1",
    "phase mpa --axes stock_inside,share_mpa": "curve stock_inside share_mpa",
    "phase sole-owner": "curve stock_fish amount",
    "fit synthetic": "rate capacity initial msy catchability sigma rate_low",
    "optimize cooperation --vary sanctions.fine=0:0.02 --replicates 10 --max-risk 0.1": "sanctions.fine objective risk",
}


def as_case(command):
    """Two of the commands are also run on the lowest versions of the dependencies."""
    if command.startswith(("run", "fit")):
        return pytest.param(command, marks=pytest.mark.lowest)
    return command


@pytest.mark.parametrize("command", [as_case(command) for command in COMMANDS])
@pytest.mark.slow
def test_a_command_gives_a_summary_a_table_and_a_picture(tmp_path, command):
    files = ["--out", str(tmp_path / "t.csv"), "--plot", str(tmp_path / "p.png")]
    done = CliRunner().invoke(app, [*command.split(), *files], catch_exceptions=False)
    assert done.exit_code == 0
    assert 3 < len(done.stdout.splitlines()) < 40
    assert set(COMMANDS[command].split()) <= set(pd.read_csv(tmp_path / "t.csv"))
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_exits_with_2_and_touches_no_file(tmp_path):
    (tmp_path / "t.csv").write_text("mine")
    done = shell("run", "cooperation", "--set", "fleet.sise=3", "--out", "t.csv", "--plot", "p.png", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "error: cooperation: fleet.sise: unknown key; did you mean 'size'?\n"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"t.csv": "mine"}


@pytest.mark.lowest
def test_a_command_without_its_scenario_says_so():
    done = shell("run")
    assert done.returncode == 2
    assert "Missing argument" in done.stderr


def test_a_collapse_is_a_result_and_parquet_carries_its_origin(tmp_path):
    done = shell("run", "cooperation", "--set", "stocks.fish.initial=0.1", "--out", "t.parquet", cwd=tmp_path)
    record = json.loads(pq.read_schema(tmp_path / "t.parquet").metadata[b"fishery_abm"])
    assert done.returncode == 0
    assert "Collapsed at time 1" in done.stdout
    assert (record["engine"], record["version"]) == ("fast", fa.__version__)
    (tmp_path / "s.toml").write_text(record["scenario"])
    assert fa.run(tmp_path / "s.toml", seed=record["seed"]).table.equals(pd.read_parquet(tmp_path / "t.parquet"))


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "optimize" in done.stdout
    imported = set(done.stderr.split())
    assert "typer" in imported
    assert not {"numpy", "pandas", "numba", "mesa"} & imported


def shown_until_exit(process, terminal, seconds):
    """A real terminal goes on reading. A process would block on one that did not."""
    shown, deadline = b"", time.monotonic() + seconds
    while process.poll() is None and time.monotonic() < deadline:
        if select.select([terminal], [], [], 0.1)[0]:
            with suppress(OSError):  # the other end has closed
                shown += os.read(terminal, 10_000)
    return shown


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("work", "label"),
    [
        *((f"{ENDLESS} --engine {engine}", b"Running") for engine in ("fast", "agents")),
        ("fate cooperation --sizes 400 --error 0.001", b"400 fishers"),
        ("fate mpa --error 0.001", b"80 fishers"),
    ],
)
@pytest.mark.slow
def test_long_work_shows_progress_and_ctrl_c_leaves_no_file(tmp_path, work, label):
    ours, theirs = os.openpty()
    work += " --out t.csv"
    environment = {**os.environ, "TERM": "xterm", "PYTHONFAULTHANDLER": "1"}
    with subprocess.Popen([*COMMAND, *work.split()], cwd=tmp_path, stderr=theirs, env=environment) as process:
        os.close(theirs)
        try:
            seen, deadline = b"", time.monotonic() + 200
            while label not in seen and time.monotonic() < deadline:
                seen += os.read(ours, 1000)
            process.send_signal(signal.SIGINT)
            seen += shown_until_exit(process, ours, 60)
            if process.poll() is None:  # then have it say where it hangs
                process.send_signal(signal.SIGABRT)
                seen += shown_until_exit(process, ours, 10)
            assert process.poll() == 130, seen[-5000:].decode(errors="replace")
        finally:
            process.kill()
            os.close(ours)
    assert label in seen
    assert not list(tmp_path.iterdir())
