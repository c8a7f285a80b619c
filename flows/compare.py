"""Sets someone else's estimates beside the published ones."""

from prefect import flow

from smokecast.flows.claims import claimed
from smokecast.request import CompareRequest
from smokecast.results import StudySummary
from smokecast.tasks import artifacts
from smokecast.tasks.compare import record_comparison
from smokecast.tasks.study import Study


@flow(name="smokecast-compare")
def compare(request: CompareRequest) -> StudySummary:
    with claimed(request.workspace) as claim:
        study = Study.begin("compare", claim, request)
        record_comparison(study, request.estimates)
        summary = study.publish()
    artifacts.note_study(summary)
    return summary
