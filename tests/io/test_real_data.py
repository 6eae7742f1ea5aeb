"""Public files with their oddities. These tests need SPARSEFIELD_DATA."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sparsefield as sf
from benchmarks.cases import load_case, read_bern
from sparsefield.cli import main

pytestmark = pytest.mark.usefixtures("data_dir")


@pytest.mark.parametrize(
    ("pattern", "variable", "shape", "place"),
    [
        ("coweeta/*.nc", None, (1095, 81), (-83.45, 35.05)),
        ("london/*.nc", None, (184, 2692), (-0.1, 51.5)),
        ("montreal/*.nc", "tasmax", (365, 900), None),
        ("nunavut/*.nc", "tasmax", (751, 609), None),
        ("graz/*.nc", "T2M", (744, 340), (15.44, 47.07)),
        ("formats/gridmet*.nc", None, (14, 28267), (-94.0, 46.0)),
        ("formats/tas.sresb1*.nc", None, (7300, 30), (-70.0, 50.0)),
        ("formats/tmax_monavg*.nc", None, (12, 896), None),
    ],
)
def test_every_file_opens(data_dir, pattern, variable, shape, place):
    field = sf.open_field(data_dir / pattern, variable)
    domain = sf.Domain.from_field(field)
    assert domain.flatten(field).shape == shape and np.isfinite(domain.flatten(field)).all()
    assert place is None or 0 <= domain.locate(*place) < shape[1]


def test_mislabelled_values_are_untouched_and_variables_are_listed(data_dir):
    path = next(data_dir.glob("montreal/*.nc"))
    with xr.open_dataset(path) as raw:
        xr.testing.assert_equal(
            sf.open_field(path, "tasmax"), raw.tasmax.transpose("time", "latitude", "longitude")
        )
    with pytest.raises(ValueError, match=r"several variables: \['\w+', '\w+', '\w+'\]"):
        sf.open_field(path)


@pytest.mark.parametrize("number", [2, 3])
def test_berns_exports_equal_their_twins_and_pass_every_command(
    number, data_dir, tmp_path, monkeypatch
):
    raw = read_bern(f"*mmc{number}.csv")
    xr.testing.assert_equal(raw, read_bern(f"data_harmonized_{number}.csv"))
    assert len(raw) == 1152 and (np.diff(raw.time) == np.timedelta64(10, "m")).all()
    monkeypatch.chdir(tmp_path)
    table = str(next(data_dir.glob(f"bern/*mmc{number}.csv")))
    for before, after in [
        ("fit", "-o model --method " + ("gaussian" if number == 2 else "kriging")),
        ("place", "-m 10 --dmin 0.3 --method podqr"),
        ("predict model", "--resolution 1 -o maps.nc"),
        ("check model", ""),
    ]:
        with pytest.raises(SystemExit, match="0"):
            main(
                [
                    *before.split(),
                    table,
                    "--locations",
                    str(data_dir / "bern/Metadata_Logger.csv"),
                    *after.split(),
                ]
            )
    assert len(pd.read_csv("sensors.csv")) == 10
    # Kriging does not know each site's usual departure, so it takes a few for offsets.
    assert len(pd.read_csv("flags.csv")) < (0.02 if number == 2 else 0.05) * raw.size
    assert abs(sf.open_field("maps.nc", "mean").mean() - raw.mean()) < 1


def test_on_graz_the_learned_covariance_beats_fair_baselines():
    case = load_case("graz")
    models = {
        "idw": sf.IDW(),
        "kriging": sf.OrdinaryKriging(variogram="snapshot"),
        "ours": sf.EmpiricalGaussian(),
    }
    table = sf.cross_validate_budgets(models, case.whole, budgets=[10], dmin=2.0, cv=case.split)
    # Independent runs of IDW and of PyKrige on the same split gave these.
    assert table.rmse[:2].tolist() == pytest.approx([0.442, 0.553], rel=0.05)
    assert table.rmse[2] < 0.11 and 0.86 < table.coverage_90[2] < 0.94
