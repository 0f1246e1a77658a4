"""The assets of each gate. Each reads, calls the domain, writes and reports figures."""
