"""Run the demo's study until its chains have made their first draws, in any release."""

import sys
from importlib import import_module

import bayes_epi as be

try:
    chains = import_module("bayes_epi.infer.rjmcmc.adaptation").Chains
except ModuleNotFoundError:
    chains = import_module("bayes_epi.infer.jumps.chains").Chains
advance = chains.advance
chains.advance = lambda *arguments: sys.exit(advance(*arguments))
be.run("three-waves")
