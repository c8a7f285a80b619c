-- A hash of the run's cleaned inputs, whatever files they came from.
select concat_ws(
    '-',
    (
        select
            sum(hash(
                country, sex, year, survey, start_age, end_age, definition, product, prevalence,
                sample_size
            ))
        from observations
    ),
    (select sum(hash(country, sex, year, age, population)) from population),
    (select sum(hash(country, region)) from regions),
    (select sum(hash(age_group, share)) from standard_population)
) as digest
