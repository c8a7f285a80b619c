select
    area,
    sex,
    definition,
    product,
    weighting,
    max(rhat) as max_rhat,
    min(least(ess_bulk, ess_tail)) as min_ess,
    min(ess_bulk) as min_ess_bulk,
    rhat_grade(max_rhat) as grade,
    ess_grade(min_ess) as ess_grade,
    grade = 'excellent' and ess_grade(min_ess) != 'insufficient' as is_converged
from series_files
group by area, sex, definition, product, weighting
order by area, sex, definition, product, weighting
