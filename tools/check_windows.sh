#!/bin/sh
# Runs the demo under Wine, and checks that it chose the instruction set and thread count that Linux reports.
# Usage: check_windows.sh PYTHON, where PYTHON comes from make_windows_python.sh and has the wheel installed.
set -eu

has() { grep -qw "$1" /proc/cpuinfo; }
instruction_set=portable
if has avx2 && has fma; then instruction_set=avx2; fi
if has avx512f && has avx512dq; then instruction_set=avx512; fi

# The demo is kept to two of the cores that this process may use, so that the count is known on any machine.
unset OMP_NUM_THREADS FINOM_POT_SIMD
cores=$(python3 -c 'import os; print(*sorted(os.sched_getaffinity(0))[:2], sep=",")')
threads=$(echo "$cores" | tr , '\n' | wc -l)

output=$(taskset --cpu-list "$cores" "$(dirname "$0")/test_installed.sh" "$1" examples/demo.py)
echo "$output"
for line in "instruction set: $instruction_set" "threads: $threads"; do
    echo "$output" | grep -aqw "^$line" || { echo "The demo should have printed '$line'." >&2 && exit 1; }
done
