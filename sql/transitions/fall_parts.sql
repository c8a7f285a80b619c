-- The decomposition of each reduction in smoking, with its data availability and convergence.
with joined as (
    select
        parts.*,
        footing.has_survey_data,
        footing.has_age_bands,
        footing.is_converged
    from parts_files as parts
    inner join footing on parts.country = footing.country and parts.sex in (footing.sex, 'both')
)

select
    country,
    sex,
    base_year,
    year,
    part,
    mean,
    lower,
    upper,
    bool_and(has_survey_data) as has_survey_data,
    bool_and(has_age_bands) as has_age_bands,
    bool_and(is_converged) as is_converged
from joined
group by all
order by country, sex, part
