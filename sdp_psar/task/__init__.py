"""Private, but for `Task`: what is asked, and how it is to be solved.

`options` has every option once, `names` says what a number may be called, and `let` writes named
numbers into the options' texts. `boxes` reads the gates, channels, noise and targets, of which
`task` makes a `Task`. `words`, `records` and `overview` put one into words, into JSON, and before
the user's eyes.
"""

from sdp_psar.task.task import Task

__all__ = ["Task"]
