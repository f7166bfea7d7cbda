"""An exact dynamic programme for makespan, where a few jobs share a few machines with setups."""
