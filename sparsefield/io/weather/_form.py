"""The form of the weather, which `read_weather` gives and `Downscaler` takes.

It is a Dataset of some of `WEATHER_UNITS`, always with `temperature`. Each variable runs along
`time`, the valid time, and perhaps along `station` or a grid, `member` and `run`.

- `run` is a forecast's start, on the same clock as `time`: a scalar, or a dimension where there are
  several. A value outside its run's reach is NaN. The lead time is `time` less `run`.
- A forecast whose start is unknown has the attribute `FORECAST`.
"""

import xarray as xr

WEATHER_UNITS = {
    "temperature": "degC",
    "humidity": "%",  # relative
    "wind_speed": "m s-1",
    "radiation": "W m-2",  # global, at the ground, as a mean over the step
    "cloud": "%",
    "precipitation": "mm h-1",  # a rate, so that it does not depend on the step
}
MEMBER, RUN, FORECAST = "member", "run", "forecast"


def is_forecast(weather: xr.Dataset) -> bool:
    return bool({MEMBER, RUN} & {*weather.dims, *weather.coords} or weather.attrs.get(FORECAST))
