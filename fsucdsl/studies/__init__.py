"""Work that takes several solves: rolling horizons, sweeps, conflicts, prices and sampling."""
