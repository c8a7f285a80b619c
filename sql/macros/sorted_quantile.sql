-- What quantile_cont gives, for a list in ascending order and a level under 1.
create or replace temp macro sorted_quantile(items, level) as
items[1 + floor(level * (len(items) - 1))::integer] * (1 - level * (len(items) - 1) % 1)
+ items[2 + floor(level * (len(items) - 1))::integer] * (level * (len(items) - 1) % 1)
