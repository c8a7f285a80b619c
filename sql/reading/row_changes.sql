-- The survey rows that one run fitted and another did not, or with another value or sample size.
-- A row is known by what it measures, since a publisher's new release moves it within the file.
with before as (
    select * from observations_history
    where run_id = $before
),

after as (
    select * from observations_history
    where run_id = $after
)

select
    case
        when before.run_id is null then 'added'
        when after.run_id is null then 'removed'
        else 'changed'
    end as change,
    country,
    sex,
    year,
    coalesce(after.title, before.title) as title,
    start_age,
    end_age,
    definition,
    product,
    before.prevalence as prevalence_before,
    after.prevalence as prevalence_after,
    coalesce(after.source_file, before.source_file) as source_file,
    coalesce(after.source_row, before.source_row) as source_row,
    before.sample_size as sample_size_before,
    after.sample_size as sample_size_after
from before
full join after using (country, sex, year, survey, start_age, end_age, definition, product)
-- A file that gives proportions in place of percentages can differ in the last digit.
where
    coalesce(abs(before.prevalence - after.prevalence) > 1e-12, true)
    or before.sample_size is distinct from after.sample_size
order by country, sex, year, title, definition, product, start_age, end_age
