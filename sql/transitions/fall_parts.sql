-- The decomposition of each reduction in smoking, with its data availability and convergence.
with joined as (
    select
        parts.*,
        available.has_survey_data,
        available.has_age_bands,
        available.is_converged
    from parts_files as parts
    inner join data_availability as available
        on parts.country = available.country and parts.sex in (available.sex, 'both')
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
