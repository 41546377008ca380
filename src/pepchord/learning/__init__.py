"""What is fitted to spectra: the pilot search, calibration, ion models and rescoring."""
