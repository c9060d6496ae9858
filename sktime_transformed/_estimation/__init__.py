"""Joint fitting, automatic search and standard errors."""
