"""Physical constants, in km, s and kg."""

MU_EARTH = 398600.4418
EARTH_RADIUS = 6378.137
STANDARD_GRAVITY = 9.80665e-3
