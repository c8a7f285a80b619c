-- Only every fifth age and year is kept. All of them would add a tenth to the warehouse each time.
select
    $study::varchar as study_id,
    *
from transition_rates
where age % 5 = 0 and year % 5 = 0
