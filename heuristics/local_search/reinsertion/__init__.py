"""The search for blocking and no-wait job shops, whose moves reinsert whole jobs."""
