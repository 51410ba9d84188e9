"""From a table of text to rain: a role for every column, and a fate for every row."""
