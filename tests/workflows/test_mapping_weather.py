"""`map --weather`, on a town whose sites are the weather plus an offset."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.report import find_answer, render_page
from sparsefield.workflows._kit import Kit
from tests.workflows.test_mapping import halves
from tests.workflows.test_mapping_answer import mapped, town

WAVE = slice("2022-08-03", "2022-08-09")


def airport(first="2021-05-01", last="2024-07-20", wave=WAVE):
    """Whole years by the hour, as warm in winter as in summer, so that only dates tell seasons."""
    time = pd.date_range(first, last, freq="h", name="time")
    slow = lfilter([0.25], [1, -0.99], np.random.default_rng(1).normal(size=len(time)))
    air = pd.Series(21 + slow + 4 * np.cos((time.hour.to_numpy() - 15) * np.pi / 12), time)
    air[wave] += 9
    return air.rename("temperature")


def campaign(air, start="2024-07-01", days=12):
    sites, rng = town(n=6)[1], np.random.default_rng(2)
    own = air[start:].iloc[: 24 * days]
    offsets = 1 + 40 * (sites.lon - sites.lon.mean()).to_numpy()
    values = own.to_numpy()[:, None] + offsets + rng.normal(0, 0.1, (len(own), 6))
    return pd.DataFrame(values, own.index, list(sites.station)), sites


def status_of(command):
    with pytest.raises(SystemExit) as stopped:
        main(command.split())
    return stopped.value.code


def run(table, sites, air, **options):
    weather = {"weather": air.reset_index(), "weather_options": {"units": "degC"}}
    return mapped(table, sites, **weather | {"resolution": 0.5, "n_sites": 0} | options)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    air, out = airport(), tmp_path_factory.mktemp("weather") / "out"
    air["2023-01-10":"2023-01-20"] += 15  # no summer, so no record
    table, sites = campaign(air)
    return run(table, sites, air, areas=halves(sites), out=out, day_above=27), air, out


def test_each_summer_is_counted_as_by_hand_and_the_usual_is_their_mean(project):
    result, air, out = project
    years = pd.read_csv(out / "years.csv")
    assert sorted(set(years.year)) == [2021, 2022, 2023] and years.name.nunique() == 3
    assert set(years.filter(like="n_days").to_numpy().ravel()) == {92}
    whole = years[years.name == "the whole map"].set_index("year")
    nights = air.shift(-22, "h").between_time("00:00", "07:00").resample("D").mean() + 1
    highs = air.resample("D").max() + 1
    for year in whole.index:
        summer = slice(f"{year}-06", f"{year}-08")
        assert whole.mean_night[year] == pytest.approx(nights[summer].mean(), abs=0.3)
        assert whole.hot_days[year] == pytest.approx((highs[summer] > 27).sum(), abs=6)
    for name in ("tropical_nights", "hot_days", "mean_night"):
        each = years.groupby("name")[name].mean()[result.areas.table.name]
        np.testing.assert_allclose(result.areas.table[f"usual_{name}"], each, atol=0.05)
    assert "2024" in " ".join(result.notes["The weather"])


def test_the_worst_week_and_the_campaigns_rank(project):
    result, air, out = project
    assert result.summers.worst == (pd.Timestamp(WAVE.start), pd.Timestamp(WAVE.stop))
    assert result.layers["worst_week"].maps.attrs["n_days"] == 7
    means = pd.Series({y: air[f"{y}-07-01" : f"{y}-07-12"].mean() + 1 for y in range(2021, 2025)})
    np.testing.assert_allclose(result.summers.same_dates, means, atol=0.1)
    ranks = ["warmest", "2nd warmest", "2nd coolest", "coolest"]
    told = (out / "summary.txt").read_text(encoding="utf-8")
    assert f"the {ranks[(means > means[2024]).sum()]} of 4 years" in told
    assert "3 August to 9 August 2022" in told and "as it is today" in told


def test_the_kit_holds_the_grid_and_the_areas(project):
    result, _, out = project
    kit = Kit.read(out)
    assert kit.model.target_.n_nodes == result.grid.n_nodes and kit.day_above == 27
    assert list(kit.areas.table["name"]) == list(result.areas.table.name)


def test_results_from_before_the_weather_still_render(project):
    own = {name: x for name, x in project[0].layers.items() if not x.is_from_weather}
    old = pickle.loads(pickle.dumps(replace(project[0], layers=own)))
    del vars(old)["summers"]
    for layer in old.layers.values():
        del vars(layer)["is_from_weather"]
    assert "Other summers" not in render_page(old, {})


def test_a_short_record_claims_no_summer_and_the_hidden_days_are_unknown_to_the_test(tmp_path):
    air = airport("2024-06-25")
    table, sites = campaign(air)
    table.loc["2024-07-10":] += 2  # which only a model that saw those days could expect
    result = run(table, sites, air, out=tmp_path / "out")
    scores = result.summers.validation.scores
    assert scores.rmse[:2].tolist() == pytest.approx([2, 2], abs=0.1)
    as_it_is = table["2024-07-10":].sub(air, axis=0).dropna().to_numpy()
    assert scores.rmse[2] == pytest.approx(np.sqrt(np.mean(as_it_is**2)), abs=0.01)
    told = str(find_answer(result))
    assert all(x in told for x in ("no better than", "too narrow", "0 whole summers"))
    assert not any(layer.is_from_weather for layer in result.layers.values())
    assert Kit.read(tmp_path / "out").areas is None


def test_daily_minima_in_fahrenheit_in_the_south():
    air = airport("2020-11-01", "2024-03-10", slice("2021-12-29", "2022-01-04"))
    table, sites = campaign(air, "2024-01-01", 40)
    table = table.resample("D").min() * 1.8 + 32
    options = {"daily": "min", "read_options": {"units": "degF"}, "timezone": "Australia/Brisbane"}
    in_utc = air.tz_localize(options["timezone"]).tz_convert("UTC")
    result = run(table, sites.assign(lat=-sites.lat), in_utc, **options)
    assert result.summers.validation.scores.rmse[1] < 0.3  # so its days are the local ones
    years = result.summers.years.set_index("year")
    assert years.tropical_nights_n_days.to_dict() == {2020: 90, 2021: 90, 2022: 90, 2023: 91}
    lows = (air.resample("D").min() + 1) * 1.8 + 32
    assert years.mean_night[2021] == pytest.approx(lows["2021-12":"2022-02"].mean(), abs=0.6)
    assert abs(result.summers.worst[0] - pd.Timestamp("2021-12-29")).days <= 1
    assert "December to February" in render_page(result, {})


@pytest.mark.filterwarnings("ignore::sparsefield.exceptions.DataWarning")
def test_faults_of_the_weather_are_told_before_the_work(tmp_path, capsys, monkeypatch):
    monkeypatch.delattr("sparsefield.workflows.mapping._run.check_readings")
    air = airport("2024-06-01")
    table, sites = campaign(air)
    with pytest.raises(ValueError, match="none of the readings' days"):
        run(table, sites, air[:"2024-06-20"])
    with pytest.raises(ValueError, match=r"(?s)2 problems.*n_sites.*weather cannot be read"):
        run(table, sites, air, n_sites=-1, weather=pd.DataFrame({"a": ["b"]}))
    monkeypatch.chdir(tmp_path)
    table.to_csv("loggers.csv")
    (air + 273.15).to_csv("airport.csv")
    assert status_of("map loggers.csv --weather airport.csv --weather-units C") == 1
    assert "Set --weather-units" in capsys.readouterr().err


def test_init_offers_the_weather_and_the_settings_keep_its_options(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    air = airport("2024-06-25")
    table, sites = campaign(air)
    for name in table:
        table[name].rename("Temp (°C)").to_csv(f"{name}.csv")
    sites.to_csv("sites.csv", index=False)
    columns = {"temperature (°F)": air * 1.8 + 32, "wind speed (m/s)": 3 + air % 1}
    pd.DataFrame(columns).to_csv("airport.csv")
    assert not status_of("init --timezone UTC")
    assert "weather: With wind or radiation" in capsys.readouterr().out
    text = (path := tmp_path / "sparsefield.toml").read_text(encoding="utf-8")
    assert '# weather = "airport.csv"' in text and "*.csv" not in text
    path.write_text(text.replace("# weather =", 'weather_units = "degF"\nweather ='), "utf-8")
    result = sf.run_mapping(path, out="out", resolution=0.5, n_sites=0, method="idw")
    assert result.summers.validation.scores.rmse[2] < 2
    used = (tmp_path / "out" / "sparsefield.toml").read_text(encoding="utf-8")
    assert 'weather = "../airport.csv"' in used and 'weather_units = "degF"' in used


def test_fill_bridges_an_outage_of_all_loggers_with_the_weather(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    air = airport("2024-06-25", wave=slice("2024-07-07", "2024-07-07"))
    table = campaign(air, days=16)[0]
    outage = table.index[24 * 5 : 24 * 8]
    table.drop(outage).to_csv("loggers.csv")
    air.to_csv("airport.csv")
    assert not status_of("fill loggers.csv --freq 1h --weather airport.csv -o filled.nc")
    filled = sf.read_stations("filled.nc").to_pandas()
    assert (filled - table).loc[outage].abs().mean(axis=None, skipna=False) < 0.5


def test_a_coarse_summer_is_left_out_and_a_short_one_is_named(tmp_path):
    air = airport("2020-05-01")
    air = air[(air.index.year != 2020) | (air.index.hour % 6 == 0)].drop(air[WAVE].index)
    result = run(*campaign(air), air, out=tmp_path / "out")
    assert sorted(set(result.summers.years.year)) == [2021, 2022, 2023]
    assert "too cool days, and were left out: 2020" in " ".join(result.notes["The weather"])
    assert "The weather has holes: 2022 lacks" in (tmp_path / "out/map.html").read_text("utf-8")
