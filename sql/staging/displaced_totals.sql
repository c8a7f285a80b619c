-- One sex's all-ages totals that give way to its age bands.
select row_id
from scoped_rows
where scope_reason is null and sex != 'both'
qualify
    is_total
    and has_ages(
        bit_or(if(is_total, 0, age_set(start_age, end_age)))
            over (partition by country, sex, year, definition, product),
        core_ages()
    )
