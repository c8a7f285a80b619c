-- The scenarios that have an effect, but avert only a few simulated deaths an iteration.
with adults as (
    select
        country,
        year as first_year,
        sum(population) as population
    from population
    group by country, year
)

select country || ' ' || totals.scenario as name
from impact_totals as totals
inner join adults using (country, first_year)
where
    totals.sex = 'both' and totals.disease = 'all_cause' and totals.measure = 'deaths'
    and totals.mean != 0 and abs(totals.mean) / adults.population * $people < $few
order by name
