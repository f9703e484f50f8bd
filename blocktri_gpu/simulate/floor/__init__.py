"""Error rates too low for plain Monte Carlo, by importance sampling and by splitting.

noisy_link.py decodes given noise. library.py lists the sets that may cause failures, tuning.py
ranks them with the decoder, and mixture.py draws noise that leans towards them. splitting.py finds
failures without any list. combining.py joins both, and estimating.py decides what to run next.
"""
