"""Exhaustive search: cut the layouts into blocks, screen those on the device, and cost the few that pass exactly."""
