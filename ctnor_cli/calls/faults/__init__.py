"""What is wrong with the capture rather than with the traffic: lost packets and wrong times."""
