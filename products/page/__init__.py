"""What every page is made of, and how it is written as one HTML file."""
