"""The methods that find the amplitudes, and the planner that picks among them."""
