"""The front of moving against cost."""
