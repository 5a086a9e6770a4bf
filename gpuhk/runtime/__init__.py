"""What everything else runs on: errors, threads, compilation and the machine."""
