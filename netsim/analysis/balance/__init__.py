"""The energy balance, which tells in closed form whether a site can sustain its sensors."""
