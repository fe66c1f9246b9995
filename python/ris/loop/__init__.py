"""The logic of the controller and the sink, with no scheduler. Needs no GNU Radio."""
