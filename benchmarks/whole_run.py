"""Times the demo and a run at WHO size, both cold, and what users then do with the results.

python benchmarks/whole_run.py [FOLDER]
"""

import tempfile
from pathlib import Path

from measuring import cold, gigabytes_in, in_folder, measure

import smokecast

QUERIES = (
    "from targets where area = 'World'",
    "select area, year, avg(mean) from prevalence group by all order by 3 desc",
    "from prevalence join targets using (area, sex, year, definition, product, weighting)",
    "from age_prevalence where country = 'nor' and year = 2025 and is_selected",
    "select age, avg(upper - lower) from age_prevalence where is_selected group by age",
)


def main(folder: Path) -> None:
    """Print the cost of each command and query."""
    surveys, population, *_ = smokecast.simulate("who", folder)
    workspace, demo = (Path(tempfile.mkdtemp(prefix=name, dir=folder)) for name in ("who", "demo"))
    run = ["run", "--surveys", surveys, "--population", population, "--workspace", workspace]
    with cold():
        print("Demo:", measure("demo", "--workspace", demo))
    with cold():
        print("WHO size:", measure(*run), f"and {gigabytes_in(workspace):.2f} GB of disk")
        print("With nothing changed:", measure(*run))
    page = [workspace / "report" / "index.html", *(workspace / "report" / "assets").iterdir()]
    print(
        f"The overview, with its scripts: {sum(path.stat().st_size for path in page) / 1e6:.1f} MB"
    )
    for query in QUERIES:
        print(f"{query}:", measure("query", query, "--workspace", workspace))
    for command in ("report", "export"):
        print(f"{command}:", measure(command, "--workspace", workspace))


if __name__ == "__main__":
    in_folder(main)
