"""Observed rain, flow and temperature: from cubes to monthly values on the study's places."""
