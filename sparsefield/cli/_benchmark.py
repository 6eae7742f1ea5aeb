"""The commands `benchmark` and `demo`."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option, echo

import sparsefield as sf

from ..workflows import DEFAULT_METHODS, METHODS, PLACEMENTS
from ._forecast import show_forecast
from ._inputs import InputOptions, parse_list, with_input_options
from ._map import show_result

DEMO_FOLDER, RESULTS_FOLDER = Path("sparsefield-demo"), Path("sparsefield-results")

USUAL_METHODS, USUAL_PLACEMENTS = ",".join(DEFAULT_METHODS), ",".join(PLACEMENTS)
Out = Annotated[Path, Option("--out", "-o", help="The folder for the results.")]
Jobs = Annotated[int, Option(help="Worker processes.")]
Methods = Annotated[str, Option(help=f"Any of {', '.join(METHODS)}.")]
Placements = Annotated[str, Option(help=f"Any of {', '.join(PLACEMENTS)}.")]


def demo(
    out: Out = DEMO_FOLDER,
    quick: Annotated[
        bool, Option("--quick", help="Short records, and a barely trained GNN.")
    ] = False,
    jobs: Jobs = 2,
) -> None:
    """Map a synthetic city, forecast its nights, and run the paper's protocol on it."""
    from ..datasets import make_city
    from ..workflows import FORECAST_PAGE, forecast_demo_city, map_demo_city

    echo("This city is synthetic: its figures say nothing of real data.")
    echo("\n1. A heat map from a folder of loggers and an airport's record")
    show_result(map_demo_city(out / "city", out / "map", quick), out / "map")
    echo("\n2. The coming days and nights, from a forecast\n")
    show_forecast(forecast_demo_city(out / "city", out / "map", out / "forecast"), out / "forecast")
    echo("\n3. Methods and placements, compared as the paper does\n")
    city = make_city()
    options: dict[str, Any] = {"threshold": 32.5, "n_seeds": 2, "n_jobs": jobs}
    if quick:
        city = city.sel(time=slice("2024-04", "2024-08"))
        models = {
            "gnn": sf.GNNReconstructor(max_steps=30),
            "gaussian": sf.EmpiricalGaussian(),
            "kriging": sf.OrdinaryKriging(),
            "idw": sf.IDW(),
        }
        estimators = {METHODS[name].label: model for name, model in models.items()}
        options |= {"estimators": estimators, "budgets": (10, 30), "n_seeds": 1}
    _run(city, out, "A synthetic city, mapped from a few sensors", options)
    echo(f"The heat map is {out / 'map' / 'map.html'}, made from the files in {out / 'city'}.")
    echo(f"The forecast is {out / 'forecast' / FORECAST_PAGE}.")


@with_input_options
def benchmark(
    files: Annotated[list[str], Argument(help="NetCDF files, Zarr stores or station tables.")],
    inputs: InputOptions,
    out: Out = RESULTS_FOLDER,
    budgets: Annotated[str, Option(help="The numbers of sensors to try.")] = "10,20,30,40",
    dmin: Annotated[float, Option(help="The least distance between sensors, in km.")] = 4.0,
    test_start: Annotated[
        str | None, Option(help="The test period's first date. By default the last year.")
    ] = None,
    threshold: Annotated[
        float | None, Option(help="The heat threshold, in the data's units.")
    ] = None,
    methods: Methods = USUAL_METHODS,
    placements: Placements = USUAL_PLACEMENTS,
    seeds: Annotated[int, Option(help="Repeats of the random placement.")] = 3,
    noise_std: Annotated[float, Option(help="Noise to add to the test readings.")] = 0.0,
    offset_std: Annotated[
        float, Option(help="The spread of lasting offsets to add to them.")
    ] = 0.0,
    adapt_on: Annotated[int, Option(help="Adapt to each network on this many snapshots.")] = 0,
    outage_rate: Annotated[float, Option(help="The share of test readings to drop.")] = 0.0,
    jobs: Jobs = 2,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler's address.")] = None,
    cache: Annotated[Path | None, Option(help="A folder that lets a stopped run resume.")] = None,
) -> None:
    """Run the paper's protocol on your files, and write a report."""
    from ..evaluation import on_cluster

    if not all(item.isdecimal() for item in parse_list(budgets)):
        raise BadParameter(f"--budgets takes whole numbers such as 10,20,30, not {budgets!r}.")
    options = {
        "estimators": parse_list(methods),
        "selectors": parse_list(placements),
        "budgets": [int(item) for item in parse_list(budgets)],
        "dmin": dmin,
        "cv": test_start,
        "threshold": threshold,
        "n_seeds": seeds,
        "n_jobs": -1 if scheduler else jobs,
        "cache": cache,
        "adapt_on": adapt_on,
    }
    if noise_std or offset_std or outage_rate:
        options["impairments"] = sf.Impairments(
            noise_std=noise_std, offset_std=offset_std, outage_rate=outage_rate
        )
    history = inputs.read(files)
    if "units" not in history.attrs:
        echo("The data state no units. To label the results, add for example --units degC.")
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    with on_cluster(scheduler):
        _run(history, out, f"Mapping {Path(files[0]).name}{more} from a few sensors", options)


def _run(history: Any, out: Path, title: str, options: dict[str, Any]) -> None:
    from ..report import write_results

    # Find out now, not after the long run, if the results cannot be written.
    tempfile.TemporaryFile(dir=next(p for p in (out, *out.parents) if p.exists())).close()
    echo(write_results(sf.run_benchmark(history, **options), out, title=title))
    echo(f"\nOpen {out / 'report.html'}. The tables and figures are beside it.")
