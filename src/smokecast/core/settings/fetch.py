"""The settings of `fetch`."""

from smokecast.core.settings.base import Group


class FetchSettings(Group):
    """These settings say what to download, and from where. They have no effect on the numbers."""
