"""The plan's finish, by event simulation in batches."""
