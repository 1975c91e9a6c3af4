"""Reading and writing networks, solutions and programs, with one subpackage for each family of formats."""
