"""From a table in a file to a series: `read_series` is the way in."""
