-- The log odds of a percentage, with a point added to each side so that 0.1 is not far from 0.5.
create or replace temp macro damped_logit(percent) as ln((percent + 1) / (101 - percent))
