"""Reading what users give: errors, times, text and strict tables."""
