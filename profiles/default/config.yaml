# Used without being asked for. A timed job takes all 100 shares of the machine.
resources: {machine: 100}
default-resources: {machine: 1}
scheduler: greedy
rerun-incomplete: true
nolock: true  # the Snakefile takes a lock of its own, which a killed run does not leave behind
