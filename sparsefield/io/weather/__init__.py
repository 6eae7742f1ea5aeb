"""The weather that a campaign is compared with: a station, a reanalysis or a forecast."""
