"""A warning as a value: its message, with a code that a program can branch on."""


class Advice(str):
    """The message of a warning, which is a `str` with four more attributes.

    The wording of a message may change between releases, and its code does not.

    Attributes
    ----------
    code : str
        The name of the problem, such as "memory-outlasts-data".
    affects : frozenset of str
        The results that the problem makes unreliable, which a report omits.
    cause, remedy : str
        What causes this problem in general, and what to do about it.
    """

    code: str
    affects: frozenset[str]
    cause: str
    remedy: str
