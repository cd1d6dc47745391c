"""What figures and messages call the county data. No simulation is keyed on this file."""

from noisewise.census.addresses import KEY_VARIABLE

STAND_IN_NOTICE = f"""\
NOTE: The empirical study uses a SIMULATED stand-in region, not census counts.
Every figure and table built on it is labelled. For real data, set {KEY_VARIABLE} (free from
https://api.census.gov/data/key_signup.html) or name your own files in the config's data.files."""

PAPERS_COLUMNS = {
    "count_2010": "2010 count",
    "count_2000": "2000 census count",
    "count_acs": "2005–2009 ACS estimate",
}
OWN_TRUTH = "True count"
