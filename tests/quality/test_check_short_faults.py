"""Faults that hide behind rounding, or behind each other."""

import numpy as np
import pytest

import sparsefield as sf
from tests.campaigns import campaign

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")


def test_a_copy_is_found_though_its_export_rounded_some_readings_differently():
    table, _ = campaign(12)
    table["Site L"] = table["Site A"] + 0.01 * (np.arange(len(table)) % 11 == 0)
    flags = sf.check_network(table)
    assert (flags.kind == "duplicate").sum() == len(table)


def test_frost_in_july_is_found_in_a_record_of_two_days_and_a_summit_is_kept():
    table, _ = campaign(30, days=2)
    table.iloc[7:15, 0] = [-10, -40.2, -39, -41, -38, -40, -37, -15]
    table.iloc[24:, 0] = np.nan
    table["Site B"] -= 26
    table.attrs["units"] = "degC"
    flags = sf.check_network(table)
    assert set(table.index[7:15]) <= set(flags.time[flags.station == "Site A"])
    assert "spike" not in set(flags.kind[flags.station == "Site B"])
