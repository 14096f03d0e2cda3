"""Programs, scenario files and seeds of a release work ever after."""

import io
import json
import shutil
from importlib.metadata import version

import pandas as pd
import pytest

import fishery_abm as fa
from fishery_abm.jobs.job import Job
from tests.released.cases import FOLDER, offered, signatures, tables
from tests.released.stores.sweeps import SWEEPS

SURFACE = json.loads((FOLDER / "surface.json").read_text())
MESA = ".".join(version("mesa").split(".")[:2])


@pytest.mark.mesa
def test_no_name_flag_or_column_is_lost():
    today = offered()
    lost = {key: gone for key, names in SURFACE["names"].items() if (gone := set(names) - set(today.get(key, [])))}
    assert lost == {}


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_every_call_still_fits(name):
    released, today = SURFACE["signatures"][name], signatures()[name]
    positional = [argument for argument in released if argument["kind"] == "POSITIONAL_OR_KEYWORD"]
    assert today[: len(positional)] == positional
    assert [argument for argument in released if argument not in today] == []
    assert [argument for argument in today if argument not in released and argument["default"] is None] == []


@pytest.mark.filterwarnings("ignore::fishery_abm.InputWarning")
@pytest.mark.parametrize("file", sorted(FOLDER.glob("tables/*.json")), ids=lambda file: file.stem)
def test_a_seed_gives_the_table_that_it_gave(file, tmp_path):
    """Any other draw would move a share by a whole fisher; the slack is for another machine's exp and log."""
    record = json.loads(file.read_text())
    (tmp_path / "s.toml").write_text(record["scenario"], "utf-8")
    today = tables(fa.load(tmp_path / "s.toml"))
    for kind, lines in record["tables"].items():
        frozen = pd.read_csv(io.StringIO("\n".join(lines)))
        table = today[kind][frozen.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(table, frozen, check_dtype=False, rtol=1e-10, atol=1e-13, obj=kind)


@pytest.mark.lowest
@pytest.mark.parametrize(
    ("name", "kept"),
    [("plain", 4), ("rule", 4), ("mixed", 3), pytest.param(f"subclass-mesa-{MESA}", 1, marks=pytest.mark.mesa)],
)
def test_a_half_finished_store_resumes(name, kept, tmp_path, monkeypatch):
    if not (FOLDER / "stores" / name).is_dir():
        pytest.skip(f"no store was frozen under Mesa {MESA}")
    folder, options = shutil.copytree(FOLDER / "stores" / name, tmp_path / name), SWEEPS[name.partition("-")[0]]
    options = options | {"threads": 1}
    old, fresh = {path: path.read_bytes() for path in folder.glob("part-*")}, fa.sweep(**options).table
    computed, compute = [], Job.compute
    monkeypatch.setattr(Job, "compute", lambda job, *lanes: computed.extend(range(*lanes)) or compute(job, *lanes))
    resumed = fa.sweep(**options | {"seed": None}, store=folder, out=tmp_path / "all.parquet")
    assert sorted(computed) == list(range(kept, len(fresh)))
    assert {path: path.read_bytes() for path in old} == old
    assert f"{kept} runs were there already" in repr(resumed)
    assert "begun without discounted_profit" in repr(resumed)
    fresh = fresh.drop(columns=["discounted_profit", "mean_catch"])
    for table in (resumed.table, pd.read_parquet(folder), pd.read_parquet(tmp_path / "all.parquet")):
        pd.testing.assert_frame_equal(table, fresh, rtol=1e-10)
