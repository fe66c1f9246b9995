"""What stands in for the air, the radios and the surface. Needs no GNU Radio."""
