"""What a user of Storm runs: load stormpy, read a PRISM file, build its chain and check a property.

Usage: storm_process.py FILE PROPERTY float|sound|exact. It prints the answer on its last line. It
imports nothing of ours, so that its time is Storm's alone.
"""

import sys

import stormpy


def check(path: str, query: str, mode: str) -> str:
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties(query, program)
    chain = stormpy.build_model[stormpy.Rational if mode == "exact" else float](program, properties)
    environment = stormpy.environments.sound() if mode == "sound" else None
    result = stormpy.model_checking(
        chain, properties[0], only_initial_states=True, environment=environment
    )
    return str(result.get_value(chain.initial_states[0]))


if __name__ == "__main__":
    print(check(*sys.argv[1:]))
