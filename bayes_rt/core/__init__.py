"""What everything else uses: errors, frozen values, files, priors, summaries and presets."""
