"""The course of R_t, for the renewal and the compartmental models alike."""
