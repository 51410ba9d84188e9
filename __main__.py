"""`python -m rainhouse`, for machines where pip's scripts are not on the path."""

from .orchestration.cli.commands import main

main()
