import signal
import sys

import pytest

from fishery_abm.files.records.layout import Asked
from fishery_abm.files.records.reading import read_records

# A shell starts a background job with Ctrl-C ignored, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def read(tmp_path):
    """Reads a table of records from text, with perhaps a second table for the index."""

    def read(content, second=None, **asked):
        (tmp_path / "t.csv").write_text(content, "utf-8")
        (tmp_path / "u.csv").write_text(second or "", "utf-8")
        return read_records(tmp_path / "t.csv", Asked(**asked), tmp_path / "u.csv" if second else None)

    return read
