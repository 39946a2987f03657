"""From-to tables, as squares or as lists of pairs: charts of trips, and tables of times or distances."""
