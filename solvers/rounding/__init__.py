"""The randomized rounding of Lamothe et al."""
