"""The one error that is meant for users."""


class WimError(Exception):
    """A command cannot run. The message is for the user: it names the cause and the place."""
