-- The valid survey rows that give a reason to doubt how they were read.
select *
from sorted_rows
where
    coalesce(reason, '') not in ('invalid', 'overridden', 'no prevalence')
    and (country != named_country or (reason is null and (may_be_split or is_precision_unusable)))
order by row_id
