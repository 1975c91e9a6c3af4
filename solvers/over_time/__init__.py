"""Flows over time: ranking, pricing, scheduling, and the search for the least makespan."""
