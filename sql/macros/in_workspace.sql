-- The one place that knows where the workspace is. A reader's variable overrides it after a move.
create or replace macro in_workspace(files) as
list_transform(files, lambda file: coalesce(getvariable('workspace'), $root) || '/' || file)
