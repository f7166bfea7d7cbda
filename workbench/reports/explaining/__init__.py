"""Why a schedule is as it is: what holds up a job, where time goes, and what a job could do alone."""
