"""What each release offered: its interface, and a workspace of simulated data that it wrote."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in FOLDER.glob("*/interface.json")
}
assert RELEASES
PUBLIC_TABLES = (
    *("prevalence", "targets", "age_prevalence", "model_selection", "published_stages"),
    *(
        "convergence",
        "observations",
        "excluded_rows",
        "runs",
        "parameter_draws",
        "prediction_draws",
    ),
)
