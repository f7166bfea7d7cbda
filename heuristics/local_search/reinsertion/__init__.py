"""Job reinsertion for blocking and no-wait job shops, where moving one operation would mostly break a rule."""
