"""The one setting for the size of random tests: EXACTSHOP_ROUNDS=20 draws twenty times as many cases."""

import os


def rounds(usual):
    return usual * int(os.environ.get("EXACTSHOP_ROUNDS", 1))
