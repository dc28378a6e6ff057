"""Readers of users' files, pandas frames and arrays.

Reading has two steps. `opening` turns any format into a `Table` of cells with their titles. A
reader such as `gains` or `tracks` then works out what the columns mean, and returns a `Note`: the
numbers with an account of how they were read.

A function whose name starts with `doubt` warns of a reading that may be wrong. Where two readings
are plausible, the file is refused with the option that selects each.

Other packages import a reader only where they call it, so a run without files loads none.
"""

from netsim.files.notes import log_warnings, reading_warnings, readings

__all__ = ["log_warnings", "reading_warnings", "readings"]
