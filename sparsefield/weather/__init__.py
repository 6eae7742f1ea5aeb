"""Carry a campaign to any weather: other summers, and a forecast."""

from ._campaign import PairedCampaign
from ._carrying import Carrier
from ._downscaler import Downscaler
from ._outlook import Outlook, lag_correlation
from ._projection import LEFT_OUT, Detail, Projection

__all__ = ["Downscaler"]
