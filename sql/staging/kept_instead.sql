-- For each row that another table's copy of its survey displaced, where the row that is kept is.
with pairs as (
    select
        displaced.row_id,
        other.source_file,
        other.source_row,
        (
            other.reason is not null,
            other.sex != displaced.sex,
            other.definition != displaced.definition,
            other.product != displaced.product,
            other.percent != displaced.percent,
            abs(other.age - displaced.age),
            other.row_id
        ) as distance
    from sorted_rows as displaced
    inner join sorted_rows as other
        on displaced.best_id = other.best_id and displaced.source_id != other.source_id
    where
        displaced.reason = 'same survey'
        and (other.reason is null or other.row_id = displaced.better_row_id)
)

select
    row_id,
    format(
        'the same survey as row {} of {}',
        arg_min(source_row, distance),
        parse_filename(arg_min(source_file, distance))
    ) as detail
from pairs
group by row_id
