"""Tables from text files and workbooks: routings, demand and from-to charts."""
