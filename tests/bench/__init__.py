"""Benchmarks of the release binaries. They need Linux, for a process's CPU clock and peak memory."""
