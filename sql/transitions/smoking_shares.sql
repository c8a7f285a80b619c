select *
from shares_files
inner join data_availability using (country, sex)
