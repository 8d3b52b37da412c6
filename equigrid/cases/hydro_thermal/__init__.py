"""Market power in a hydro-thermal system, after Hassanzadeh Moghimi, Ek Fälth, Reichenberg and Siddiqui."""
