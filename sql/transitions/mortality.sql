-- In a run of areas: each area's own death rates, or else the nation's.
select * from given_mortality
where country != $nation
union all
select given_mortality.* replace (lacking.code as country)
from given_mortality
cross join unnest($lacking::varchar[]) as lacking (code)
where given_mortality.country = $nation
order by all
