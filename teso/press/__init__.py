"""Notebooks in, book out: papermill executes the chapters and Jupyter Book sets them."""


class PressError(Exception):
    """A problem that the user can mend. The command line prints it without a traceback."""
