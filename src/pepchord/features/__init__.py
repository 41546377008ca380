"""What the MS1 scans show: isotope envelopes over time, and which of them each isolation window holds."""
