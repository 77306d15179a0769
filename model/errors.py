"""The one exception for input that ionbath refuses."""


class InputError(ValueError):
    """Refused input. The command line prints the message and exits with status 2.

    A good message names the file, the field, the value, the limit and a way out.
    """
