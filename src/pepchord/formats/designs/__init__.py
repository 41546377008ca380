"""Designs of studies: our own table, SDRF, and the files of FragPipe, MaxQuant and MSstats."""
