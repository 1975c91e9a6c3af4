"""Formulations of how demands travel."""
