"""The energy balance: whether a site can sustain its sensors, in closed form."""
