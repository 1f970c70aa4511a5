"""Stand-ins for the outside world, and the means to run the product against them."""
