select *
from rates_files
inner join data_availability using (country, sex)
