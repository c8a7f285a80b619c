-- target_counts, with the same keys as outcomes.sql.
select
    goals.rowid as target_number,
    definition || ' ' || product as indicator,
    target_counts.* exclude (definition, product, target, year, lower, upper, caveat),
    target_counts.lower as expected_lower,
    target_counts.upper as expected_upper
from target_counts
inner join goals using (target, year)
