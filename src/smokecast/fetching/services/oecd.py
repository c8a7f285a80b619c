"""OECD's table of tobacco consumption, which comes whole in one request."""

from smokecast.core.publishers import OECD
from smokecast.fetching.source import Item, Source

# The version is fixed, because a later one may have other dimensions.
PATH = "data/OECD.ELS.HD,DSD_HEALTH_LVNG@DF_HEALTH_LVNG_TC,1.0/all?format=csvfilewithlabels"
SURVEYS = Source(
    "oecd",
    "oecd",
    OECD,
    (Item("oecd_tobacco_consumption.csv", PATH, "surveys"),),
    probe=PATH,
    marks=("REF_AREA", "MEASURE", "AGE", "SEX", "TIME_PERIOD", "OBS_VALUE"),
    hourly_quota=60,
)
