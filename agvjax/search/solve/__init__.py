"""`solve`: the search that suits a plant and a time limit."""
