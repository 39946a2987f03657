"""Routings and demand from the tables that planners and ERP systems write."""
