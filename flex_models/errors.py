"""The error that users see."""


class FlexbidError(Exception):
    """Something the user can mend. The message names the place and the cause, and is shown without a traceback."""


class NotPublishedError(FlexbidError):
    """The prices that a step needs are not known yet."""


class NoSolutionError(FlexbidError):
    """The time ran out before HiGHS had any solution."""
