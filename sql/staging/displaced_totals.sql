-- One sex's all-ages totals that give way to its age bands.
with by_sex as (
    select
        *,
        age_set(start_age, end_age) as ages,
        has_ages(ages, core_ages()) as is_wide,
        -- One survey's totals, in whichever table, show how another survey's differ from it.
        bool_or(is_wide) over (partition by country, sex, year, survey, definition, product)
            as has_total
    from merged_rows
    where coalesce(scope_reason, 'same survey') = 'same survey' and sex != 'both'
)

select total.row_id
from by_sex as total
inner join by_sex as band using (country, sex, year, definition, product)
where
    total.scope_reason is null and band.scope_reason is null and total.is_wide
    and not band.is_total
    and case
        when total.is_total and not (total.is_download or band.is_download) then true
        when total.survey = band.survey or total.best_id = band.best_id
            then
                band.ages != total.ages and has_ages(total.ages, band.ages)
                and (total.is_download or total.end_age >= 99)
        -- Nothing shows that a survey without a name is not the one that has the bands.
        else total.is_unnamed and not band.has_total
    end
group by total.row_id
having has_ages(bit_or(band.ages), core_ages())
