import logging
from unittest import mock

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from rainattr import InputError, show
from rainattr.errors import warn


def test_an_interrupt_brings_the_warnings_back(caplog):
    with pytest.raises(KeyboardInterrupt), show.no_warnings():
        warn(["hidden"])
        raise KeyboardInterrupt
    warn(["heard"])
    assert caplog.record_tuples == [("rainattr", logging.WARNING, "Warning: heard")]


def test_kept_numbers_come_back_with_their_labels_and_errors(tmp_path):
    rows = pd.MultiIndex.from_tuples([("θ", "tho"), ("θ", "joint")], names=["of", "by"])
    frame = pd.DataFrame({"low": [1.25, -2.5], "high": [3.0, np.inf]}, rows)
    with mock.patch("rainattr.show.running.display") as display:
        show.keep(frame, errors=pd.DataFrame({"low": [0.2, 0.1], "sd": 9.0}, rows[::-1]))
    (data,), options = display.call_args
    output = new_output("display_data", data, metadata=options["metadata"])
    nbformat.write(new_notebook(cells=[new_code_cell(outputs=[output])]), tmp_path / "run.ipynb")
    wanted = frame.assign(high=[3.0, np.nan], low_mc_se=[0.1, 0.2])
    pd.testing.assert_frame_equal(show.kept(tmp_path / "run.ipynb"), wanted)


def test_a_notebook_that_kept_nothing_is_refused(tmp_path):
    nbformat.write(new_notebook(), tmp_path / "run.ipynb")
    with pytest.raises(InputError, match="Execute it to its end"):
        show.kept(tmp_path / "run.ipynb")
