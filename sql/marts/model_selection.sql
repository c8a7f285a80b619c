-- The extended model has one stage, and so nothing to select.
select *
from published_stages
where $model = 'reference'
order by country, sex
