select
    $study::varchar as study_id,
    *
from impact_totals
