"""Small analyses of the small world, and their input files."""

import smokecast

CUTOFF = 2015
HOSTILE = "</script><b>=1+1 o'"
SCENARIOS = f"""
[[scenarios]]
name = "{HOSTILE}"
quitting = 2

[[scenarios]]
name = "nothing"
"""
SHORT = """
[sampler]
chains = 2
search_starts = 0
global_warmup = 150
global_samples = 100
country_samples = 100
attempts = 1
min_ess = 0
max_rhat = 2

[gate]
max_share = 1
"""


def impact(workspace, files, **options):
    names = ("mortality", "disease_rates", "relative_risks", "risk_decay")
    given = {name: files[name] for name in names} | {"people": 20_000, "iterations": 4}
    given["scenarios"] = ["endgame", str(files["scenarios"])]
    return smokecast.impact(["nor", "isl"], workspace, **given | options)


def backtest(workspace, files):
    return smokecast.backtest(CUTOFF, workspace, hold_out=["jpn", "kor"], config=files["short"])
