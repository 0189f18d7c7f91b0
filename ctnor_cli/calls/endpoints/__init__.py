"""Reading the route or method of each request, when endpoints are asked for."""
