"""The text format of the Climate Predictability Tool."""
